import { existsSync, readFileSync, statSync } from 'node:fs';
import test from 'ava';
import { PRESET_NAMES } from '../../dist/sim/types.js';
import { pattern, same } from '../helpers/scratch.mjs';
import { CMD, MiB, Rig, ST0 } from './rig.mjs';

const OUT_OF_RANGE = 2 ** 31;
const WP_VIOLATION = 1 << 26;
const LOCKED = 1 << 25;
const LOCK_FAILED = 1 << 24;
const TRAN = 0x900;
const filled = (byte) => new Uint8Array(512).fill(byte);

function powerCycle(rig) {
  rig.sim.remove();
  rig.sim.insert({ file: rig.file, card: rig.card });
  return rig.select(1);
}

function lockCommand(rig, flags, password = '') {
  const block =
    flags === 8 ? Buffer.of(8) : Buffer.of(flags, password.length, ...Buffer.from(password));
  rig.command(CMD.R1 | 16, block.length);
  rig.write(42, 0, block);
  rig.idle();
  const status = rig.status();
  rig.command(CMD.R1 | 16, 512);
  return status & (LOCKED | LOCK_FAILED);
}

for (const preset of PRESET_NAMES) {
  test(`${preset} identifies, and ends at its last sector`, (t) => {
    const rig = new Rig(t, { card: { preset, timing: 'typical' } }).select(1);
    t.is(rig.isMmc, preset.includes('mmc'));
    t.is(!!(rig.ocr & 0x40000000), ['sdhc', 'sdxc', 'emmc'].includes(preset));
    const data = pattern(512);
    t.is(rig.write(24, rig.address(16383), data), ST0.DATDNE);
    t.true(same(rig.read(18, rig.address(16383)), data));
    t.is(rig.stop(), OUT_OF_RANGE + 0xb00, 'it has read ahead');
    t.is(rig.command(CMD.R1 | 17, rig.address(16384)), OUT_OF_RANGE + TRAN);
    t.is(rig.status(), TRAN);
  });
}

test('an SD 1.x card ignores CMD8, and says so once', (t) => {
  const rig = new Rig(t, { card: { preset: 'sd1' } }).wake();
  t.is(rig.command(CMD.R1 | 8, 0x1aa), undefined);
  t.deepEqual([rig.command(CMD.R1 | 55), rig.command(CMD.R1 | 55)], [0x400120, 0x120]);
});

test('an SDHC card that is not offered HCS stays busy', (t) => {
  const rig = new Rig(t).wake();
  rig.command(CMD.R1 | 8, 0x1aa);
  t.is(rig.app().command(CMD.R3 | 41, 0x00ff8000), 0x00ff8000);
  t.is(rig.app().command(CMD.R3 | 41, 0x40ff8000), 0xc0ff8000);
});

test('CMD6 answers as a real card does, and then allows 50 MHz', (t) => {
  const rig = new Rig(t).select();
  const reply = Buffer.from(rig.read(6, 0x80fffff1, 1, 64)).toString('hex');
  t.is(reply, '00c8800180018001800180018003000001'.padEnd(128, '0'));
  rig.clock(50e6);
  t.is(rig.status(), TRAN);
});

test('a byte-addressed card reads partial blocks, but not across a boundary', (t) => {
  const rig = new Rig(t, { card: { preset: 'sdsc' } }).select();
  const data = pattern(512);
  rig.write(24, 0, data);
  t.is(rig.command(CMD.R1 | 16, 1024), 0x20000000 + TRAN);
  rig.command(CMD.R1 | 16, 45);
  t.true(same(rig.read(17, 7, 1, 45), data.subarray(7, 52)));
  t.is(rig.command(CMD.R1 | 17, 500), 0x40000000 + TRAN);
});

test('CMD23 ends a transfer without CMD12', (t) => {
  const rig = new Rig(t, { card: { preset: 'sdxc' } }).select();
  rig.command(CMD.R1 | 23, 2);
  rig.write(25, 0, pattern(1024));
  t.is(rig.status(), TRAN);
});

test('an unaligned erase takes whole units, and leaves what the SCR says', (t) => {
  const rig = new Rig(t, { card: { preset: 'sd1' } }).select();
  rig.write(25, 0, new Uint8Array(96 * 512).fill(7));
  rig.stop();
  t.is(rig.erase(40, 41), TRAN);
  const image = readFileSync(rig.file);
  t.deepEqual(
    [31, 32, 63, 64].map((sector) => image[sector * 512]),
    [7, 0xff, 0xff, 7],
  );
  t.is(rig.command(CMD.R1B | 38), 0x10000000 + TRAN, 'ERASE_SEQ_ERROR');
});

test('a large erase to 0xFF stays sparse, and outlives the power', (t) => {
  const rig = new Rig(t, { card: { preset: 'sd1', capacityBytes: 1024 * MiB } }).select();
  rig.write(24, 512, pattern(512));
  rig.erase(0, 2 ** 21 - 1);
  rig.write(24, 1024, filled(0));
  powerCycle(rig);
  const firstBytes = [1, 2, 3, 2 ** 21 - 1].map((sector) => rig.read(17, sector * 512)[0]);
  t.deepEqual(firstBytes, [0xff, 0, 0xff, 0xff]);
  t.true(statSync(rig.file).blocks * 512 < MiB);
});

test('a protected group refuses writes, and an erase skips it', (t) => {
  const rig = new Rig(t, { card: { preset: 'mmc4' } }).select();
  rig.write(24, 0, filled(1));
  rig.write(24, MiB, filled(1));
  rig.command(CMD.R1B | 28, 0);
  powerCycle(rig);
  t.deepEqual([...rig.read(30, 0, 1, 4)], [0, 0, 0, 1]);
  t.is(rig.command(CMD.R1 | 24, 0), WP_VIOLATION + TRAN);
  t.is(rig.erase(0, 4095), 0x8000 + TRAN);
  t.deepEqual([rig.read(17, 0)[0], rig.read(17, MiB)[0]], [1, 0]);
});

test('CMD27 lifts temporary protection for good', (t) => {
  const plainCsd = Buffer.from(new Rig(t).select().csd, 'hex');
  const rig = new Rig(t, { card: { writeProtect: 'temporary' } }).select();
  t.is(rig.command(CMD.R1 | 24, 0), WP_VIOLATION + TRAN);
  t.false(existsSync(`${rig.file}.state`));
  rig.write(27, 0, plainCsd);
  t.is(powerCycle(rig).write(24, 0, filled(1)), ST0.DATDNE);
});

test('a card with a password locks at power-up', (t) => {
  const rig = new Rig(t).select();
  t.is(lockCommand(rig, 1, 'secret'), 0);
  t.is(powerCycle(rig).status(), LOCKED + TRAN);
  t.is(rig.command(CMD.R1 | 17, 0), undefined);
  t.is(lockCommand(rig, 0, 'wrong!'), LOCKED | LOCK_FAILED);
  t.is(lockCommand(rig, 0, 'secret'), 0);
  t.is(lockCommand(rig, 5, 'secretnew'), LOCKED);
  t.is(lockCommand(rig, 2, 'new'), 0);
  t.is(powerCycle(rig).status(), TRAN);
});

test('a forced erase takes the password and the data', (t) => {
  const rig = new Rig(t, { card: { password: 'secret' } }).select(1);
  lockCommand(rig, 0, 'secret');
  rig.write(24, 0, filled(1));
  t.is(lockCommand(rig, 8), LOCK_FAILED, 'only a locked card');
  t.is(lockCommand(powerCycle(rig), 8), 0);
  t.true(same(powerCycle(rig).read(17, 0), filled(0)));
  t.truthy(rig.seen & ST0.DATDNE);
});

test('an eMMC has boot partitions apart from its image, and wear figures', (t) => {
  const rig = new Rig(t, { card: { preset: 'emmc', wear: { preEol: 2, lifeTimeB: 11 } } }).select();
  t.deepEqual([...rig.read(8, 0).subarray(267, 270)], [2, 1, 11]);
  t.is(rig.switchExtCsd(179, 3), 0x80 + TRAN, 'SWITCH_ERROR');
  rig.switchExtCsd(179, 0x0a);
  rig.write(24, 0, filled(9));
  t.is(rig.command(CMD.R1 | 17, 8192), OUT_OF_RANGE + TRAN);
  t.deepEqual([powerCycle(rig).read(8, 0)[179], rig.read(17, 0)[0]], [8, 0]);
  rig.switchExtCsd(179, 0x0a);
  t.is(rig.read(17, 0)[0], 9);
});

test('several MMCs identify in the order of their CIDs', (t) => {
  const rig = new Rig(t, { card: null });
  for (const serial of [7, 3, 5]) {
    rig.sim.insert({ file: rig.path(`${serial}.img`), card: { preset: 'mmc', serial } });
  }
  rig.wake().powerUp();
  const serials = [];
  while (rig.command(0x402) !== undefined) {
    serials.push(parseInt(rig.longResponse().slice(20, 28), 16));
    t.is(rig.command(0x203, serials.length << 16), 0x500);
  }
  t.deepEqual(serials, [3, 5, 7]);
  rig.command(CMD.R1 | 7, 2 << 16);
  rig.write(24, 0, filled(1));
  t.deepEqual(
    serials.map((serial) => readFileSync(rig.path(`${serial}.img`))[0]),
    [0, 1, 0],
  );
});

for (const [name, interrupt] of Object.entries({
  CMD0: (rig) => rig.command(CMD.NONE),
  removal: (rig) => rig.sim.remove(),
  'another write': (rig) => rig.write(24, 1, filled(2)),
})) {
  test(`a block is lost if ${name} cuts its programming short`, (t) => {
    const reading = { base: 'linux', datdneWaits: false };
    const rig = new Rig(t, { reading, card: { timing: 'typical' } }).select();
    t.is(rig.write(24, 0, filled(1)), ST0.DATDNE);
    interrupt(rig);
    rig.idle();
    t.deepEqual([readFileSync(rig.file)[0], rig.sim.stats.blocksCutShort], [0, 1]);
  });
}
