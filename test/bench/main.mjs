// npm run bench [-- --check] [PATTERN]: every speed that has a target, or those whose name matches.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { compareLink } from './link.mjs';
import { compareWithLinux, secondsToFirstCommand } from './versus-linux.mjs';

const { values, positionals } = parseArgs({
  options: { check: { type: 'boolean' } },
  allowPositionals: true,
});
const only = new RegExp(positionals[0] ?? '');
const missed = [];

const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
const megabytes = (rate) => `${(rate / 1e6).toFixed(2)} MB/s`;
const column = ({ rate, ofCeiling, cpu }) =>
  [megabytes(rate).padStart(10), percent(ofCeiling, 1).padStart(7), percent(cpu).padStart(4)].join(
    ' ',
  );

function target(name, wanted, isMet) {
  if (!isMet) missed.push(`${name}: ${wanted}`);
}

console.log(
  'On the virtual board, modelled. Each driver: throughput, share of the bus ceiling, CPU.',
);
console.log(`${''.padEnd(38)}${'mmcsd-board'.padEnd(27)}${'Linux'.padEnd(34)}Ratio`);
for await (const row of compareWithLinux(only)) {
  const { name, work, mode, wait, timing, clockHz, ours, linux } = row;
  const ratio = ours.rate / linux.rate;
  console.log(
    `${name.padEnd(37)}${column(ours)}    ${column(linux)} ${linux.io.padEnd(9)}  ${ratio.toFixed(3)}`,
  );
  const least = work === 'random' ? 0.7 : 1;
  if (wait === 'irq') target(name, `at least ${least} times Linux`, ratio >= least);
  if (mode !== 'dma' || work === 'random') continue;
  if (timing === 'ideal') target(name, 'at least 97% of the ceiling', ours.ofCeiling >= 0.97);
  if (clockHz < 25e6) target(name, 'under 25% of the CPU', ours.cpu < 0.25);
}

if (only.test('start-up')) {
  const seconds = await secondsToFirstCommand();
  console.log(`\nFrom starting mmcsd-board info to its first bus command: ${seconds.toFixed(3)} s`);
  target('start-up', 'under 0.5 s', seconds < 0.5);
}

if (only.test('link')) {
  console.log('\nThrough a link with 2 ms of delay, on the model paced to real time:');
  const { direct, linked } = await compareLink();
  for (const way of ['read', 'write']) {
    const share = linked[way] / direct[way];
    console.log(
      `${way}: ${megabytes(linked[way])}, ${percent(share, 1)} of ${megabytes(direct[way])} without it`,
    );
    target(`link ${way}`, 'at least 90%', share >= 0.9);
  }
}

if (only.test('flash')) {
  console.log('\nFlashing and verifying, on the model:');
  const { status } = spawnSync(
    process.execPath,
    [fileURLToPath(new URL('flash-time.mjs', import.meta.url))],
    { stdio: 'inherit' },
  );
  target('flash', 'as marked above', status === 0);
}

console.log(missed.length > 0 ? `\nMissed:\n${missed.join('\n')}` : '\nNo target was missed.');
if (values.check && missed.length > 0) process.exitCode = 1;
