// The slot's switches, limits and clock, as a stock kernel shows them.
import test from 'ava';
import { runJson } from '../harness/ours.mjs';
import { bootStock } from './harness.mjs';

const NO_DRIVER = 'initcall_blacklist=davinci_mmcsd_driver_init';
const CPUFREQ = '/sys/devices/system/cpu/cpu0/cpufreq';
const WRITE = 'echo text | mmcsd-board write - --lba 0 --yes --take-over';

const withProperties = (text) => (source) =>
  source.replace(/cd-gpios = <(\w+) .*/, (line, chip) => line + text.replaceAll('CHIP', chip));

async function info(board, flags = '') {
  return (await runJson(board, `mmcsd-board info --take-over ${flags}`)).json;
}

async function checkTabIsHeeded(t, board, flags = '') {
  t.like(await info(board, flags), { lockTab: 'set', writeProtected: true });
  t.is((await runJson(board, `${WRITE} ${flags}`)).json.error.code, 'WRITE_PROTECTED');
  t.is(board.sectors(0, 1)[0], 0);
  await board.sh(`${WRITE} ${flags} --ignore-lock-tab`);
  t.is(board.sectors(0, 1).toString('latin1', 0, 4), 'text');
}

test("the device tree's lock tab refuses writes, unless it is overridden", async (t) => {
  const editDeviceTree = withProperties('wp-gpios = <CHIP 65 0>;');
  t.like(await info(await bootStock(t, { board: 'ev3', editDeviceTree })), { lockTab: 'clear' });
  await checkTabIsHeeded(t, await bootStock(t, { board: 'ev3', editDeviceTree, gpioHigh: [65] }));
});

for (const [name, line] of [
  ['ev3', 65],
  ['dm644x-evm', 6],
]) {
  test(`${name}: the user can name the lock tab's line`, async (t) => {
    const board = await bootStock(t, { board: name, gpioHigh: [line] });
    t.like(await info(board, `--lock-tab-gpio ${line}:inverted`), { lockTab: 'clear' });
    t.like(await info(board, '--lock-tab-gpio 400'), { error: { code: 'NO_ACCESS' } });
    await checkTabIsHeeded(t, board, `--lock-tab-gpio ${line}`);
  });
}

test("the EVM's lock tab counts where Linux has seen it, and elsewhere info says so", async (t) => {
  await checkTabIsHeeded(t, await bootStock(t, { board: 'dm644x-evm', locked: true }));
  const blind = await bootStock(t, { board: 'dm644x-evm', locked: true, bootArguments: NO_DRIVER });
  t.regex(await blind.sh('mmcsd-board info'), /Lock tab +cannot be seen/);
});

for (const [cardDetected, verdict, id] of [
  [false, 'slot', 'no-card'],
  [true, 'card', 'dead-card'],
]) {
  test(`with card detect ${cardDetected}, a silent slot is found to be ${id}`, async (t) => {
    const board = await bootStock(t, { board: 'ev3', card: null, cardDetected });
    const { json } = await runJson(board, 'mmcsd-board diagnose --take-over');
    t.deepEqual([json.verdict, json.findings[0].id], [verdict, id]);
  });
}

test("the device tree's max-frequency and bus-width hold", async (t) => {
  const editDeviceTree = (source) =>
    source
      .replace(/max-frequency = <0x2faf080>/, 'max-frequency = <10000000>')
      .replace(/bus-width = <0x04>/, 'bus-width = <1>');
  const { clockHz, width } = await info(await bootStock(t, { board: 'ev3', editDeviceTree }));
  t.deepEqual([clockHz > 9e6, clockHz <= 10e6, width], [true, true, 1]);
});

test('a faster CPU under an open card is reported, and the card is not overclocked', async (t) => {
  const board = await bootStock(t, { board: 'ev3', bootArguments: NO_DRIVER });
  const { status, stderr } = await board.run(`
    insmod /lib/modules/cpufreq-dt.ko
    (sleep 3; echo 375000 >${CPUFREQ}/scaling_setspeed; sleep 1; echo text) |
      mmcsd-board write - --lba 0 --yes --clock 25MHz`);
  t.is(status, 0);
  t.regex(stderr, /from 150 MHz to 186 MHz/);
  t.is(board.sectors(0, 1).toString('latin1', 0, 4), 'text');
});
