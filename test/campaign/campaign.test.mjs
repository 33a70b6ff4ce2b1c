import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import test from 'ava';
import { loadDriver } from '../helpers/link.mjs';
import { scratch } from '../helpers/scratch.mjs';
import { runCampaign } from './campaign.mjs';

const inProject = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));

/** A copy of the driver with some of its code replaced. */
function mutant(t, edits) {
  const path = scratch(t);
  cpSync(inProject('dist'), path('dist'), { recursive: true });
  for (const name of ['build', 'node_modules', 'package.json'])
    symlinkSync(inProject(name), path(name));
  for (const [file, from, to] of edits) {
    const source = readFileSync(path('dist', file), 'utf8');
    t.true(source.includes(from), `${file} no longer has ${from}`);
    writeFileSync(path('dist', file), source.replace(from, to));
  }
  return loadDriver(pathToFileURL(path('dist/')));
}

test.serial(
  '1,600 operations with faults, in all modes, near and linked, lose nothing',
  async (t) => {
    const tally = await runCampaign(await loadDriver(), { seed: 1, operations: 1600 });
    t.log(JSON.stringify(tally));
    t.true(tally.faulted > 400);
    for (const seen of ['retry', 'split', 'lowerClock', 'lowerWidth', 'identify', 'CARD_REMOVED'])
      t.true(tally[seen] > 0, seen);
  },
);

test.serial('the campaign catches a driver without its CRC check', async (t) => {
  const takenAsDone =
    'if (seen & R.CRCRD) return void (this.events.seen ^= R.CRCRD | (~seen & R.DATDNE)); if (false)';
  const driver = await mutant(t, [
    ['driver/host/controller.js', 'if (seen & R.CRCRD)', takenAsDone],
  ]);
  await t.throwsAsync(runCampaign(driver, { seed: 1, operations: 1600 }), {
    message: /^wrong byte returned as good/,
  });
});

test.serial('the campaign catches a driver without its busy wait', async (t) => {
  // It waits in two ways, on DAT0 and on the card's state. Either would cover for the other.
  const driver = await mutant(t, [
    [
      'driver/host/sequencer.js',
      'waitWhileBusy(request, expectsBsydne) {',
      'waitWhileBusy() { return;',
    ],
    ['driver/card/protocol/commands.js', 'repeatWhile: PROGRAMMING, expect', 'whileBusy: true'],
  ]);
  await t.throwsAsync(runCampaign(driver, { seed: 1, operations: 1600 }), {
    message: /^acknowledged write lost/,
  });
});
