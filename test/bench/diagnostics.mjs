// Modelled times of `probe` and `diagnose` on a 64 GB card with typical timing.
//   node test/bench/diagnostics.mjs
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { diagnose, open, probe } from '../../dist/index.js';

const folder = mkdtempSync(join(tmpdir(), 'mmcsd-'));
const file = join(folder, 'card.img');
const REAL_BYTES = 7_777_777 * 512;
const rows = [];
try {
  for (const clockHz of [50e6, 25e6]) {
    for (const kind of [undefined, 'wrap', 'discard']) {
      const fake = kind && { kind, realBytes: REAL_BYTES, cacheBytes: 32 * 2 ** 20 };
      const card = await open({ sim: { file, card: { preset: 'sdxc', fake } }, clockHz });
      const { usableBytes, claimedBytes, elapsedMs } = await probe(card, {
        journal: join(folder, 'journal'),
      });
      const shortBy = 1 - usableBytes / (kind ? REAL_BYTES : claimedBytes);
      rows.push({
        test: `probe, ${kind ?? 'genuine'}`,
        clockHz: card.info.clockHz,
        elapsedMs,
        shortBy: `${(100 * shortBy).toFixed(3)}%`,
      });
      await card.close();
    }
    const { elapsedMs, scan } = await diagnose({ sim: { file, card: 'sdxc' }, clockHz });
    rows.push({ test: 'diagnose', clockHz: scan.clockHz, elapsedMs });
  }
  console.table(rows);
} finally {
  rmSync(folder, { recursive: true });
}
