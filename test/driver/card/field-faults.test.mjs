// One case for each way that real cards and hosts are reported to misbehave. The numbers are those
// of the table in docs/recovery.md.
import { readFileSync } from 'node:fs';
import test from 'ava';
import { open } from '../../../dist/index.js';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, MODES, openSimulated, simulate, stored } from '../../helpers/sim.mjs';

const CARDS = JSON.parse(readFileSync(new URL('../../fixtures/real-cards.json', import.meta.url)));
const real = (id) => CARDS.find((entry) => entry.id === id);
const DATA = pattern(40 * 512);

async function holdsData(t, { card, file }, sector = 100) {
  await card.write(sector, DATA);
  t.true(same(stored(file, sector, 40), DATA));
  t.true(same(await card.read(sector, 40), DATA));
}

/** `openSimulated`, with every bus command collected in `trace`. */
async function traced(t, description, options) {
  const trace = [];
  const command = (event) => trace.push(event);
  const sent = (name) => trace.filter((event) => event.command === name);
  return { ...(await openSimulated(t, description, { ...options, on: { command } })), trace, sent };
}

test('1: a card that ignores CMD8 is offered no high capacity', async (t) => {
  const rig = await traced(t, real('sdsc-32m-panasonic'));
  t.is(rig.card.info.kind, 'SD 1.x');
  t.is(rig.sent('ACMD41')[0].argument, 0x00ff8000);
  await holdsData(t, rig);
});

test('1: an SDHC card that misses CMD8 a few times is still offered it', async (t) => {
  for (const times of [1, 2, 3, 4]) {
    const { card } = await openSimulated(t, {
      faults: [{ command: 'CMD8', effect: 'no-response', times }],
    });
    t.is(card.info.kind, 'SDHC');
  }
});

test('2: ILLEGAL_COMMAND and COM_CRC_ERROR do not fail the command that reports them', async (t) => {
  const old = await traced(t, real('sdsc-32m-panasonic'));
  t.deepEqual(old.sent('CMD55')[0].response, [0x00400120]);
  const rig = await openSimulated(t, { faults: [{ effect: 'status', bits: 3 << 22 }] });
  await holdsData(t, rig);
  t.deepEqual(rig.steps, []);
});

test('3: power-up may take seconds, and the time is recorded', async (t) => {
  const { card } = await openSimulated(t, { powerUpMs: 2500 });
  t.true(Math.abs(card.info.powerUpMs - 2500) < 20);
  const { sim } = simulate(t, { powerUpMs: 60_000 });
  await t.throwsAsync(open({ sim }), {
    code: 'CARD_UNUSABLE',
    message: /not powered up after 5 s.*supply/,
  });
  t.true(sim.nowUs < 16e6);
});

test('3: a command lost now and then does not start a long power-up again', async (t) => {
  const faults = [{ effect: 'command-crc', every: 91 }];
  const { card, steps } = await openSimulated(t, { powerUpMs: 2000, faults });
  t.is(card.info.kind, 'SDHC');
  t.false(steps.includes('identify'));
});

test('4: a card that needs several CMD0s, or time after power, is found', async (t) => {
  for (const description of [
    { resetsNeeded: 3 },
    { resetsNeeded: 8 },
    { faults: [{ effect: 'no-response', untilMs: 500 }] },
  ]) {
    t.is((await openSimulated(t, description)).card.info.kind, 'SDHC');
  }
});

test('5: a card that answers CMD8 can still have byte addresses', async (t) => {
  const rig = await traced(t, real('sdsc-2g-transcend'));
  t.deepEqual(rig.sent('CMD8')[0].response, [0x1aa]);
  await holdsData(t, rig);
  t.is(rig.sent('CMD25')[0].argument, 100 * 512);
});

test('6: READ_BL_LEN counts for the capacity, and blocks stay 512 bytes', async (t) => {
  const rig = await traced(t, real('sdsc-4g-adata'));
  t.like(rig.card.info, { readBlockBytes: 2048, capacityBytes: 4116709376 });
  t.deepEqual(
    rig.sent('CMD16').map(({ argument }) => argument),
    [512],
  );
  await holdsData(t, rig, rig.card.info.sectors - 40);
});

test('7: an eMMC whose SEC_COUNT is 0 has its size in the CSD', async (t) => {
  const rig = await openSimulated(t, {
    preset: 'emmc',
    ocr: '80ff8080',
    capacityBytes: 1024 * MIB,
  });
  t.like(rig.card.info, { secCount: 0, capacityBytes: 1024 * MIB });
  await holdsData(t, rig, rig.card.info.sectors - 40);
});

test('8: an OCR of all ones, and a card that never leaves prg, make the supply a suspect', async (t) => {
  const { sim } = simulate(t, { faults: [{ command: 'ACMD41', effect: 'all-ones' }] });
  await t.throwsAsync(open({ sim }), { code: 'CARD_UNUSABLE', message: /0xffffffff.*supply/ });
  const { card } = await openSimulated(t, { faults: [{ direction: 'write', effect: 'busy' }] });
  await t.throwsAsync(card.write(0, DATA), { code: 'BUSY_TIMEOUT', message: /supply/ });
});

test('9: a card is found by asking it, whatever the slot senses', async (t) => {
  for (const dat3PullDown of [false, true]) {
    const { card, sim } = await openSimulated(t, {}, { board: { dat3PullDown } });
    await card.close();
    sim.remove();
    await t.throwsAsync(open({ sim }), { code: 'NO_CARD' });
  }
});

test('10: a bus that is bad at speed is lowered in clock, then in width, and says so', async (t) => {
  const marginal = await openSimulated(t, {
    faults: [{ aboveHz: 20e6, width: 4, effect: 'data-crc' }],
  });
  t.like(marginal.card.info, { clockHz: 12_375_000, width: 4 });
  t.regex(marginal.card.info.notes.join(), /lowered because .* failed its CRC/);
  await holdsData(t, marginal);
  for (const preset of ['sdhc', 'sdsc', 'sd1', 'emmc']) {
    for (const [line, level] of [
      [1, 0],
      [2, 0],
      [3, 0],
      [2, 1],
    ]) {
      const rig = await openSimulated(t, {
        preset,
        faults: [{ effect: 'stuck-line', line, level }],
      });
      t.is(rig.card.info.width, 1, `${preset}: DAT${line} at ${level}`);
      t.true(rig.steps.indexOf('lowerClock') < rig.steps.indexOf('lowerWidth'));
      await holdsData(t, rig);
    }
  }
});

test('11: garbled status just after a switch does not undo the switch', async (t) => {
  const faults = [{ afterCommand: 'CMD6', command: 'CMD13', times: 5, effect: 'response-crc' }];
  const { card, sim } = await openSimulated(t, { preset: 'emmc', faults });
  t.like(card.info, { highSpeed: true, clockHz: 49_500_000, width: 4 });
  t.is(sim.stats.faultsFired, 5);
});

test('12: the last sector is read, whether the card reads ahead or fails CMD18 there', async (t) => {
  const rig = await traced(t, {});
  const last = rig.card.info.sectors - 1;
  await holdsData(t, rig, last - 39);
  t.true(rig.sent('CMD12').at(-1).response[0] >= 2 ** 31);
  t.is(rig.card.recoveries.resync, 0);
  rig.sim.addFault({ command: 'CMD18', sectors: [last, last], effect: 'data-timeout' });
  t.true(same(await rig.card.read(last - 39, 40), DATA));
  t.is(rig.card.info.clockHz, 49_500_000);
});

for (const modes of MODES) {
  const { mode, wait } = modes;

  test(`13, ${mode}, ${wait}: each busy period of a write may last 3 s`, async (t) => {
    const rig = await openSimulated(
      t,
      { faults: [{ sectors: [137, 139], effect: 'busy', ms: 3000 }] },
      modes,
    );
    await holdsData(t, rig);
    t.deepEqual(rig.steps, []);
    t.true(rig.sim.nowUs > 9e6);
  });

  test(`16, ${mode}, ${wait}: a pulled card or a silent controller ends in time, with the rest unknown`, async (t) => {
    const rig = await openSimulated(
      t,
      { faults: [{ sectors: [110, 110], effect: 'hang', times: 1 }] },
      modes,
    );
    await holdsData(t, rig);
    rig.sim.addFault({ sectors: [220, 220], effect: 'remove' });
    const error = await t.throwsAsync(rig.card.write(200, DATA), { code: 'CARD_REMOVED' });
    t.like(error.evidence, { written: { count: 0 }, unknown: { sector: 200, count: 40 } });
    rig.sim.insert({ file: rig.file, card: 'sdhc' });
    await holdsData(t, rig, 200);
  });

  test(`23, ${mode}, ${wait}: a refused block and an unanswered one are told apart`, async (t) => {
    const rig = await openSimulated(t, {}, modes);
    for (const [effect, code] of [
      ['data-crc', 'WRITE_CRC'],
      ['data-timeout', 'WRITE_TIMEOUT'],
    ]) {
      rig.sim.addFault({ effect, times: 1 });
      await t.throwsAsync(rig.card.write(0, DATA, { limits: { retries: 0 } }), { code });
      await holdsData(t, rig);
    }
  });

  test(`24, ${mode}, ${wait}: reads shorter than the FIFO's threshold arrive whole`, async (t) => {
    const { card } = await openSimulated(t, real('sdhc-16g-phison'), modes);
    t.is(card.info.registers.scr, '0235800201000000');
    await card.write(0, DATA);
    const { data } = await card.command({ index: 22, application: true, read: 4 });
    t.deepEqual([...data], [0, 0, 0, 40]);
  });

  test(`25, ${mode}, ${wait}: a command waits for a card that is still busy`, async (t) => {
    const { card, sim, file } = await openSimulated(t, {}, modes);
    await card.write(8, DATA);
    sim.addFault({ command: 'CMD38', effect: 'busy', ms: 2900 });
    await card.command({ index: 32, argument: 8 });
    await card.command({ index: 33, argument: 8 });
    await card.command({ index: 38, response: 'r1' });
    t.true(sim.stats.busy);
    await holdsData(t, { card, file });
    t.true(stored(file, 8, 1).every((byte) => byte === 0));
  });
}

test('14: CMD23 is never sent, and endless busy asks for a power cycle', async (t) => {
  const rig = await openSimulated(t, {
    preset: 'sdxc',
    faults: [{ afterCommand: 'CMD23', command: 'CMD25', effect: 'busy' }],
  });
  await holdsData(t, rig);
  t.is(rig.sim.stats.commands.CMD23, undefined);
  rig.sim.addFault({ command: 'CMD25', effect: 'busy' });
  await t.throwsAsync(rig.card.write(0, DATA), {
    code: 'BUSY_TIMEOUT',
    message: /power off and on/,
  });
});

test('15: data that comes late is waited for, and longer on a retry', async (t) => {
  const rig = await openSimulated(t, {
    preset: 'mmc4',
    faults: [{ sectors: [105, 105], effect: 'slow-read', ms: 200 }],
  });
  await holdsData(t, rig);
  t.deepEqual(rig.steps, []);
  rig.sim.addFault({ sectors: [120, 120], effect: 'slow-read', ms: 900 });
  await holdsData(t, rig);
  t.deepEqual(rig.steps, ['resync', 'retry', 'resync', 'retry']);
});

test('21: only the plain erase is used', async (t) => {
  for (const preset of ['sdxc', 'emmc']) {
    const rig = await traced(t, { preset });
    await holdsData(t, rig, 2048);
    await rig.card.erase(2048, 2048);
    t.deepEqual(
      rig.sent('CMD38').map(({ argument }) => argument),
      [0],
    );
    t.true(stored(rig.file, 2048, 40).every((byte) => byte === 0));
  }
});

test("22: a card's write cache is never switched on or flushed", async (t) => {
  const emmc = await traced(t, real('emmc-64g-extcsd'));
  await holdsData(t, emmc);
  await emmc.card.close();
  t.deepEqual(
    emmc.sent('CMD6').map(({ argument }) => (argument >> 16) & 0xff),
    [185, 183],
  );
  const sd = await traced(t, real('sdxc-64g-kingston'));
  await holdsData(t, sd);
  await sd.card.close();
  t.deepEqual(sd.sent('CMD49'), []);
});
