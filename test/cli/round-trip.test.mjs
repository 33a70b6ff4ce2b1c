import { spawnSync } from 'node:child_process';
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { mmcsd } from '../helpers/cli.mjs';
import {
  fileInImage,
  IMAGE_TOOLS,
  makeDiskImage,
  PARTITION_BYTES,
} from '../helpers/disk-image.mjs';
import { needing } from '../helpers/needs.mjs';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { MIB, MODES } from '../helpers/sim.mjs';

const FILES = { 'kernel.bin': pattern(3 * MIB + 17), 'boot.txt': Buffer.from('console=ttyS0\n') };

for (const { mode, wait } of MODES) {
  needing(...IMAGE_TOOLS)(`${mode}, ${wait}: a real disk image comes back identical`, async (t) => {
    const path = scratch(t);
    const image = makeDiskImage(path, 8 * MIB, FILES);
    const card = path('card.img');
    writeFileSync(card, pattern(MIB, 9));
    truncateSync(card, 8 * MIB);
    const target = ['--sim', card, '--sim-card', 'sdhc', '--mode', mode, '--wait', wait, '--json'];

    t.like((await mmcsd(['info', ...target])).json, { mode, wait, kind: 'SDHC' });
    const written = await mmcsd(['write', image, '--lba', 0, '--yes', ...target]);
    t.like(written, { status: 0, stderr: '', json: { bytes: 8 * MIB } });
    const read = await mmcsd([
      'read',
      '--lba',
      0,
      '--count',
      '8MiB',
      '--output',
      path('back.img'),
      ...target,
    ]);
    t.like(read, { status: 0, stderr: '' });

    t.true(same(readFileSync(card), readFileSync(image)));
    t.true(same(readFileSync(path('back.img')), readFileSync(image)));
    writeFileSync(path('fat.img'), readFileSync(card).subarray(PARTITION_BYTES));
    t.is(spawnSync('fsck.vfat', ['-n', path('fat.img')]).status, 0);
    for (const [name, contents] of Object.entries(FILES))
      t.true(same(fileInImage(card, name), contents));
  });
}
