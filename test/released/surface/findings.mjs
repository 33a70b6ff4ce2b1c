// The findings of `diagnose`, which its types give only as strings: a card that earns each.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { diagnose } from '../../../dist/index.js';
import { filled } from '../fixtures.mjs';

const SMALL = { preset: 'sdhc', capacityBytes: 2 ** 21, timing: 'ideal' };
const fault = (effect, conditions) => ({ card: { faults: [{ effect, ...conditions }] } });

const overlongTable = filled(1, 0);
overlongTable.write('0c00000001000000ffff0000', 450, 'hex');
overlongTable.write('55aa', 510, 'hex');

// `controller` is absent: no fault of the model earns it.
const CASES = {
  'bad-sectors': fault('ecc-failed', { sectors: [100, 101] }),
  failing: fault('data-timeout', { command: 'CMD18' }),
  slow: { card: { accessMs: 50 } },
  stalls: fault('slow-read', { ms: 150, every: 700 }),
  'fell-silent': fault('die', { afterCommand: 'CMD7' }),
  'no-start': { card: { powerUpMs: 60_000 } },
  locked: { card: { password: 'secret' } },
  'worn-out': { card: { preset: 'emmc', wear: { preEol: 3 } } },
  'marginal-bus': fault('data-crc', { aboveHz: 15e6 }),
  'marginal-data': fault('data-crc', { aboveHz: 15e6, sectors: [1100, 1101] }),
  'data-line': fault('stuck-line'),
  'wide-bus': fault('no-response', { width: 4 }),
  'noisy-bus': fault('data-crc', { every: 70 }),
  'command-line': fault('response-crc'),
  'no-card': fault('remove'),
  supply: fault('all-ones', { command: 'ACMD41' }),
  glitch: fault('data-crc', { sectors: [1100, 1100], times: 1 }),
  'slow-places': fault('slow-read', { sectors: [1100, 1110], ms: 5 }),
  'write-protected': { card: { writeProtect: 'temporary' } },
  wear: { card: { preset: 'emmc', wear: { preEol: 2 } } },
  'odd-registers': { card: { cid: '00'.repeat(16) } },
  'partition-table': { contents: overlongTable },
  'untested-lines': { card: { preset: 'mmc4' } },
  'out-of-time': { card: { capacityBytes: 2 ** 26 }, options: { budgetMs: 1000 } },
};

/** Ids, by what they blame. */
export async function findFindings() {
  const found = {};
  const folder = mkdtempSync(join(tmpdir(), 'mmcsd-'));
  try {
    for (const [id, { card, contents = '', options }] of Object.entries(CASES)) {
      const file = join(folder, `${id}.img`);
      writeFileSync(file, contents);
      const sim = { file, card: { ...SMALL, ...card } };
      const { findings } = await diagnose({ sim, ...options });
      const finding = findings.find((each) => each.id === id);
      if (finding) (found[finding.blames ?? 'warning'] ??= []).push(id);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
  return found;
}
