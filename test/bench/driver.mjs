// The driver on the model, through the command: share of the bus ceiling in modelled time, and the
// wall speed and peak memory of a 1 GiB write. Run: node test/bench/driver.mjs
import { closeSync, mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mmcsd } from '../helpers/cli.mjs';
import { pattern } from '../helpers/scratch.mjs';
import { MIB, MODES } from '../helpers/sim.mjs';

const folder = mkdtempSync(join(tmpdir(), 'mmcsd-bench-'));
const path = (name) => join(folder, name);
const target = ['--sim', path('card.img'), '--sim-card', path('ideal.json'), '--yes', '--json'];
const REPORT_PEAK =
  "data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))";

async function run(args) {
  const startMs = performance.now();
  const env = { ...process.env, NODE_OPTIONS: `--import="${REPORT_PEAK}"` };
  const { status, json, stderr } = await mmcsd([...args, ...target], { env });
  if (status !== 0) throw new Error(stderr);
  return { json, ms: performance.now() - startMs, peakMb: /peak (\d+)/.exec(stderr)[1] * 1.024e-3 };
}

try {
  writeFileSync(path('ideal.json'), '{ "preset": "sdhc", "timing": "ideal" }');
  for (const clock of ['25MHz', '50MHz']) {
    for (const { mode, wait } of MODES) {
      const { json } = await run([
        'bench',
        '--write',
        '--clock',
        clock,
        '--mode',
        mode,
        '--wait',
        wait,
      ]);
      const share = (way) =>
        ((100 * json[`${way}BytesPerSecond`]) / json[`${way}CeilingBytesPerSecond`]).toFixed(1);
      console.log(
        `${json.clockHz} Hz, ${mode}, ${wait}: read ${share('read')}%, write ${share('write')}% (modelled)`,
      );
    }
  }

  const image = openSync(path('image.bin'), 'w');
  for (let done = 0; done < 1024; done++) writeSync(image, pattern(MIB, done));
  closeSync(image);
  for (const args of [
    ['write', path('image.bin')],
    ['read', '--count', '1GiB', '--output', '/dev/null'],
  ]) {
    const { ms, peakMb } = await run([...args, '--lba', 0]);
    console.log(
      `${args[0]} 1 GiB by EDMA: ${((1024 * MIB) / 1000 / ms).toFixed(0)} MB/s of wall time, ${peakMb.toFixed(0)} MB at the peak`,
    );
  }
} finally {
  rmSync(folder, { recursive: true });
}
