// The stock boards offer what the other tests in this folder rely on.
import test from 'ava';
import { pattern, same } from '../../helpers/scratch.mjs';
import { bootStock, STOCK_BOARDS, stockFiles } from './harness.mjs';

const NO_DRIVER = 'initcall_blacklist=davinci_mmcsd_driver_init';
const HARDWARE = { 'dm644x-evm': /DaVinci DM644x EVM/, ev3: /Generic DA850/ };
const PINMUX10 = 0x01c14148;
const CPUFREQ = '/sys/devices/system/cpu/cpufreq/policy0';

async function hasCard(board) {
  return (await board.run('test -e /dev/mmcblk0')).status === 0;
}

for (const name of STOCK_BOARDS) {
  test(`${name}: what Linux wrote is on the card after a reboot`, async (t) => {
    const first = await bootStock(t, { board: name });
    t.regex(await first.sh('cat /proc/cpuinfo'), HARDWARE[name]);
    await first.put('data', pattern(4096));
    await first.sh('dd if=data of=/dev/mmcblk0 seek=77 conv=fsync');
    const second = await bootStock(t, { board: name, image: first.image });
    await second.sh('dd if=/dev/mmcblk0 of=data skip=77 count=8');
    t.true(same(await second.get('data'), pattern(4096)));
  });

  test(`${name}: Linux heeds card detect`, async (t) => {
    t.false(await hasCard(await bootStock(t, { board: name, cardDetected: false })));
  });
}

test("the EVM's lock tab makes Linux's card read-only", async (t) => {
  for (const locked of [false, true]) {
    const board = await bootStock(t, { board: 'dm644x-evm', locked });
    t.is(await board.sh('cat /sys/block/mmcblk0/ro'), String(Number(locked)));
  }
});

test('an edited tree can give the EV3 a lock tab, on a GPIO line', async (t) => {
  const editDeviceTree = (source) =>
    source.replace(/cd-gpios = <(\w+) .*/, '$& wp-gpios = <$1 65 0>;');
  for (const gpioHigh of [[], [65]]) {
    const board = await bootStock(t, { board: 'ev3', editDeviceTree, gpioHigh });
    t.is(await board.sh('cat /sys/block/mmcblk0/ro'), String(gpioHigh.length));
  }
});

test("the EV3's pins stay as they were left until Linux's driver binds", async (t) => {
  async function pins(options) {
    const board = await bootStock(t, { board: 'ev3', ...options });
    return Number(await board.sh(`devmem ${PINMUX10}`)) & 0xffffff;
  }
  t.is(await pins({ bootArguments: NO_DRIVER }), 0x222222);
  t.is(await pins({ bootArguments: NO_DRIVER, pinsSet: false }), 0);
  t.is(await pins({ pinsSet: false }), 0x222222);
});

test("the EV3's CPU can change its frequency, and Linux still reads the card", async (t) => {
  const board = await bootStock(t, { board: 'ev3' });
  await board.sh(`insmod /lib/modules/cpufreq-dt.ko; echo 375000 >${CPUFREQ}/scaling_setspeed`);
  t.is(await board.sh(`cat ${CPUFREQ}/cpuinfo_cur_freq`), '372000');
  await board.sh('dd if=/dev/mmcblk0 of=/dev/null count=64 iflag=direct');
});

test('EDMA that user space starts may reach only the buffer in the boot arguments', async (t) => {
  const bootArguments = `${NO_DRIVER} mem=56M mmcsd.dma_buffer=2M@0xc3c00000`;
  const board = await bootStock(t, { board: 'ev3', bootArguments });
  const read = 'mmcsd-board read --lba 0 --count 64 --output data --mode dma';
  await board.sh(read);
  await t.throwsAsync(board.sh(`rm data; ${read} --dma-buffer 2M@0xc3800000`), {
    message: /EDMA wrote to/,
  });
});

test('a board with its own initrd is driven through the console', async (t) => {
  const board = await bootStock(t, {
    board: 'dm644x-evm',
    initrd: stockFiles.initramfs,
    bootArguments: 'rdinit=/bin/busybox -- sh',
  });
  await board.expect(/# /);
  board.type('echo $((6 * 7))');
  t.is((await board.expect(/^(\d+)\n/m))[1], '42');
  await t.throwsAsync(board.expect(/^42/m, { timeoutMs: 100 }), { message: /No match/ });
});
