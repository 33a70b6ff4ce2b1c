// A second opinion on lib/driver/card, from a card model that this project did not write.
import { truncateSync, writeFileSync } from 'node:fs';
import { Card } from '../../../dist/driver/card/card.js';
import { Slot } from '../../../dist/driver/card/slot.js';
import { needing } from '../../helpers/needs.mjs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { MIB, stored } from '../../helpers/sim.mjs';
import { openPl181 } from './pl181-host.mjs';

for (const [kind, capacityBytes] of [
  ['SDSC', 64 * MIB],
  ['SDSC', 2048 * MIB],
  ['SDHC', 8192 * MIB],
]) {
  needing('qemu-system-arm')(
    `QEMU's ${capacityBytes / MIB} MiB ${kind} is identified, written and read`,
    async (t) => {
      const file = scratch(t)('card.img');
      writeFileSync(file, pattern(4096, 5));
      truncateSync(file, capacityBytes);
      const slot = new Slot(openPl181(file), {}, (parts) => new Card(parts));
      t.teardown(() => slot.close());
      const card = await slot.soleCard();
      t.like(card.info, { kind, capacityBytes, productName: 'QEMU!', width: 4 });
      t.true(same(await card.read(0, 8), pattern(4096, 5)));

      const runs = [
        [1, 1],
        [1000, 40],
        [card.info.sectors - 2, 2],
      ];
      for (const [sector, count] of runs) await card.write(sector, pattern(count * 512, sector));
      for (const [sector, count] of runs)
        t.true(same(await card.read(sector, count), pattern(count * 512, sector)));
      t.deepEqual(Object.values(card.recoveries).filter(Boolean), []);
      await card.close();
      for (const [sector, count] of runs)
        t.true(same(stored(file, sector, count), pattern(count * 512, sector)));
    },
  );
}
