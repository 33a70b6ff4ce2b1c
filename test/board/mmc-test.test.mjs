// The correctness cases of the kernel's mmc_test, through Linux's own driver on the model.
import test from 'ava';
import { bootFor, MiB } from './harness/board.mjs';
import { loadLinuxDriver } from './harness/linux.mjs';

// Cases 19 to 22 need high memory, and 23 to 44 measure speed. 46 to 51 send commands during a
// transfer, which davinci_mmc does not offer.
const RESET = 45;
const CASES = [...Array.from({ length: 18 }, (_, index) => index + 1), RESET];
const PARTIAL_WRITES = [7, 9];
const PARTIAL_READS = [8, 10];

// Only the MMC card's CSD allows short writes, and a high-capacity card allows no short blocks.
const CARDS = {
  sdsc: { bytes: 512 * MiB, unsupported: PARTIAL_WRITES },
  sdhc: { bytes: 4096 * MiB, unsupported: [...PARTIAL_WRITES, ...PARTIAL_READS] },
  mmc: { bytes: 128 * MiB, unsupported: [] },
};

function resultsIn(log) {
  const results = log.matchAll(/Test case (\d+)\. .*\n(?:.*\n)*?.*Result: (.*)/g);
  return Object.fromEntries([...results].map(([, number, result]) => [number, result]));
}

async function passes(t, { soc, preset, dma }) {
  const { bytes, unsupported } = CARDS[preset];
  const board = await bootFor(t, { soc, card: `preset=${preset}`, cardBytes: bytes });
  await loadLinuxDriver(board, { dma, cardDriver: 'mmc_test' });
  await board.sh(`cd /sys/kernel/debug/mmc0/mmc0:*
    for n in ${CASES.join(' ')}; do echo $n >test; done`);
  const expected = CASES.map((n) => [n, unsupported.includes(n) ? 'UNSUPPORTED (by card)' : 'OK']);
  t.deepEqual(resultsIn(board.console), Object.fromEntries(expected));
  t.notRegex(board.console, /warning/i);
}

for (const soc of ['dm644x', 'da850']) {
  for (const preset of Object.keys(CARDS)) {
    for (const dma of [true, false]) {
      const title = `mmc_test passes on ${preset}, ${soc}, by ${dma ? 'DMA' : 'PIO'}`;
      test(title, passes, { soc, preset, dma });
    }
  }
}
