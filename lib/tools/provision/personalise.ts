// All that a job adds to its image. It is worked out in memory and flashed with the image, so the
// read-back covers it.
import { readLimited } from '../../common/node/files.js';
import { MIB } from '../../common/quantity.js';
import { decodeText, printable } from '../../common/text.js';
import { writeFile } from '../disk/fat.js';
import type { SectorOverlay } from '../disk/sector-overlay.js';
import { dataExtent, type Extent } from '../image/extent.js';
import type { Image } from '../image/image.js';
import { putBootLoaders } from './boot-loaders.js';
import { planEnvironment } from './environment.js';
import { patchesOf } from './image-cache.js';
import type { JobField } from './job-field.js';
import { CardLayout } from './layout.js';
import { compile, type Values } from './template.js';

export interface Personaliser {
  /** The least that a card must hold. */
  readonly neededBytes: number;
  /** What a finished card starts with. */
  readonly firstSector: Extent;
  patchesFor(values: Values): Promise<Extent[]>;
}

type Step = (disk: SectorOverlay, values: Values) => Promise<SectorOverlay>;

const MOST_ITEMS = 64;
const LARGEST_TEMPLATE_BYTES = MIB;

async function planFile(
  layout: CardLayout,
  file: JobField,
  names: readonly string[],
): Promise<Step> {
  const kinds = ['text', 'template', 'copy'] as const;
  const kind = file.keys(['partition', 'path', ...kinds]).oneOf(kinds);
  const source = file.at(kind);
  const { volume, path } = await layout.claimFile(file);
  if (kind === 'copy') {
    const bytes = await layout.load(source);
    return (disk) => writeFile(disk, volume, path, bytes);
  }
  const text =
    kind === 'text'
      ? source.text()
      : decodeText(
          await readLimited(source.path(), LARGEST_TEMPLATE_BYTES),
          printable(source.path()),
        );
  const template = compile(text, names, source);
  return (disk, values) => writeFile(disk, volume, path, Buffer.from(template(values)));
}

/** `names` are those of the values that the job's text may use. */
export async function planPersonalising(
  job: JobField,
  image: Image,
  names: readonly string[],
): Promise<Personaliser> {
  const layout = await CardLayout.of(image);
  if (job.at('boot').given) await putBootLoaders(layout, job.at('boot'));
  for (const blob of job.at('blobs').given?.list(MOST_ITEMS) ?? []) {
    const offset = blob.keys(['file', 'offset']).at('offset').whole();
    await layout.put(blob, offset, await layout.load(blob.at('file')));
  }
  const steps: Step[] = [];
  for (const file of job.at('files').given?.list(MOST_ITEMS) ?? [])
    steps.push(await planFile(layout, file, names));
  if (job.at('ubootEnv').given)
    steps.push(await planEnvironment(layout, job.at('ubootEnv'), names));
  return {
    neededBytes: layout.neededBytes,
    firstSector: dataExtent(0, await layout.disk.read(0, 1)),
    async patchesFor(values): Promise<Extent[]> {
      let disk = layout.disk.copy();
      for (const step of steps) disk = await step(disk, values);
      return patchesOf(disk);
    },
  };
}
