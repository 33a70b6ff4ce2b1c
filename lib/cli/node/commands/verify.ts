import { MmcsdError } from '../../../common/errors.js';
import { formatSectors, nameSectors } from '../../../common/sectors.js';
import type { ImageOptions } from '../../../tools/image/options.js';
import { verifyImage } from '../../../tools/image/verify.js';
import type { CommandSpec } from '../../context.js';
import { addImageFlags, describeImage, warnAbout, withImage, workOptions } from '../images.js';

const MOST_LINES = 50;

export const verify: CommandSpec<ImageOptions> = {
  usage: 'verify <image>',
  summary: 'compare the card with an image (- for standard input), and write nothing',
  needs: 'card',
  define: addImageFlags,
  run: (context, path) =>
    withImage(context, path, (image) =>
      context.withCard(async (card) => {
        const result = await verifyImage(card, image, workOptions(context));
        const { ok, differences, differentSectors, unreadableSectors } = result;
        warnAbout(context, result.image);
        if (ok)
          return {
            json: result,
            text: `The card holds ${image.name} (${describeImage(result.image)})`,
          };
        const unreadable = unreadableSectors > 0 ? `, ${unreadableSectors} of them unreadable` : '';
        const problem = `differs from ${image.name} in ${differentSectors} sector${differentSectors > 1 ? 's' : ''}${unreadable}`;
        const message = `the card ${problem} (${nameSectors(differences)}); flash it again`;
        const lines = differences.slice(0, MOST_LINES).map((range) => `  ${formatSectors(range)}`);
        if (differences.length > MOST_LINES) lines.push('  and more, which --json lists');
        return {
          json: { ...result, error: new MmcsdError('VERIFY_FAILED', message) },
          text: [`The card ${problem}:`, ...lines].join('\n'),
          exitStatus: 1,
        };
      }),
    ),
};
