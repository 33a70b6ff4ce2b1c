// The stock kernel's own davinci_mmc and edma drivers on the model. None of our driver runs here.
import test from 'ava';
import { CARDS, checkCard, formattedCard } from '../harness/linux-card.mjs';
import { interruptOn, LINE, limitRequestsToOnePage } from '../harness/linux.mjs';
import { bootStock, STOCK_BOARDS } from './harness.mjs';

const EDMA_LINES = { 'dm644x-evm': LINE, ev3: { edmaDone: 11, edmaError: 12 } };

async function usesCard(t, { board: name, preset, dma, parameter = '' }) {
  const board = await bootStock(t, {
    board: name,
    card: `preset=${preset}`,
    image: formattedCard(t, preset),
    bootArguments: `davinci_mmc.use_dma=${Number(dma)} ${parameter}`,
  });
  if (!dma) await limitRequestsToOnePage(board);
  // The EVM's board file does not declare high speed.
  await checkCard(t, board, { preset, highSpeed: name === 'ev3' });
  const { edmaDone, edmaError } = EDMA_LINES[name];
  t.is((await interruptOn(board, edmaDone)).count > 0, dma, 'EDMA moved the data');
  t.is((await interruptOn(board, edmaError)).count, 0);
  t.notRegex(board.console, /(mmc|edma).*(error|fail|time.?out)|WARNING/i);
}

for (const dma of [true, false]) {
  const by = dma ? 'by DMA' : 'by PIO';
  for (const board of STOCK_BOARDS) {
    for (const preset of Object.keys(CARDS)) {
      test(`Linux uses FAT on ${preset}, ${board}, ${by}`, usesCard, { board, preset, dma });
    }
  }
  test(`Linux uses all 64 bytes of the EV3's FIFO ${by}`, usesCard, {
    board: 'ev3',
    preset: 'sdhc',
    dma,
    parameter: 'davinci_mmc.rw_threshold=64',
  });
}
