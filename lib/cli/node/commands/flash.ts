import { formatBytes } from '../../../common/quantity.js';
import { flashImage } from '../../../tools/image/flash.js';
import type { ImageOptions } from '../../../tools/image/options.js';
import { type CommandSpec, nameCard } from '../../context.js';
import { STANDARD_STREAM } from '../../files.js';
import { addImageFlags, describeImage, warnAbout, withImage, workOptions } from '../images.js';

export const flash: CommandSpec<ImageOptions & { verify: boolean }> = {
  usage: 'flash <image>',
  summary: 'write an image (- for standard input), packed or not, and read it back',
  needs: 'card',
  define: (command) => addImageFlags(command).option('--no-verify', 'do not read it back'),
  run(context, path) {
    context.checkConfirmable(path !== STANDARD_STREAM);
    return withImage(context, path, (image) =>
      context.withCard(async (card) => {
        const options = { ...workOptions(context), verify: context.flags.verify };
        const { modelled, capacityBytes } = card.info;
        await image.check(options, capacityBytes);
        context.status.clear();
        if (image.isFile) warnAbout(context, image.checked.summary);
        await context.confirm(`Overwrite the ${nameCard(card.info)} with ${image.name}?`);
        const result = await flashImage(card, image, options);
        if (!image.isFile) warnAbout(context, result.image);
        if (result.rewrittenBytes > 0) {
          const size = formatBytes(result.rewrittenBytes);
          context.status.say(
            `warning: ${size} had to be written again; the card may be wearing out`,
          );
        }
        const seconds = (result.writeSeconds + result.verifySeconds).toFixed(1);
        const verb = result.verified ? 'Flashed and verified' : 'Flashed, but did not verify,';
        return {
          json: { ok: true, ...result, modelled },
          text: `${verb} ${image.name} (${describeImage(result.image)}) in ${seconds} s${modelled ? ' (modelled)' : ''}`,
        };
      }),
    );
  },
};
