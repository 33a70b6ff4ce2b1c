// Diagnoses a card on long wires, then replays the case from its saved description.
//   node examples/diagnose.mjs [report.html]
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { diagnose, renderReport } from 'davinci-mmcsd';

const folder = await mkdtemp(join(tmpdir(), 'mmcsd-'));
const card = {
  preset: 'sdhc',
  capacityBytes: 8 * 2 ** 20,
  faults: [{ aboveHz: 20e6, width: 4, every: 10, effect: 'data-crc' }],
};
try {
  // On a board, leave out `sim`; from a PC, give `via`.
  const diagnosis = await diagnose({ sim: { file: join(folder, 'field.img'), card } });
  console.log(`${diagnosis.verdict}: ${diagnosis.summary}\n${diagnosis.nextStep}`);
  await writeFile(process.argv[2] ?? join(folder, 'report.html'), renderReport(diagnosis));

  const desk = { file: join(folder, 'desk.img'), card: diagnosis.description };
  console.log(`Replayed at the desk: ${(await diagnose({ sim: desk })).verdict}`);
} finally {
  await rm(folder, { recursive: true });
}
