// The backup of 0.1.0/backup.
import test from 'ava';
import { flash, verify } from '../../dist/index.js';
import { same } from '../helpers/scratch.mjs';
import { MIB, openSimulated, stored } from '../helpers/sim.mjs';
import { filled, fixture } from './fixtures.mjs';

const BACKUP = fixture('0.1.0/backup/saved.img.gz');

test('a backup goes back onto a used card, by its bmap, with zeros in its holes', async (t) => {
  const { card, file } = await openSimulated(t, { capacityBytes: 4 * MIB });
  await card.write(0, filled(8192, 'used\n'));
  const { image } = await flash(card, BACKUP);
  t.like(image, { bytes: 4 * MIB, formats: ['gzip'], bmap: `${BACKUP}.bmap` });
  const saved = [filled(8, 'first\n'), filled(4088, 0), filled(16, 'middle\n'), filled(4080, 0)];
  t.true(same(stored(file, 0, 8192), Buffer.concat(saved)));
  t.like(await verify(card, BACKUP), { ok: true });
});
