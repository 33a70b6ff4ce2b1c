// Nothing stops EDMA when its process dies.
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { MiB } from './harness/board.mjs';
import { loadUio } from './harness/linux.mjs';
import { bootWithProgram } from './harness/ours.mjs';

const MMCCLK = 0x04;
const MMCNBLC = 0x24;
const SLOWEST_CLOCK = 0x1ff;
const EER = 0x1020;

const GUARD = pattern(MiB, 9);
const NEXT = pattern(MiB, 2);
const FLAGS = '--mode dma --retries 0';
const VICTIMS = {
  read: { command: 'read --count 2MiB --output -', event: 0 },
  write: { command: 'write data --yes', event: 1 },
};

/** Kills a run while its channel is enabled and the controller has many blocks to go. */
function killMidTransfer({ controller, edma, rxEvent }, { command, event }) {
  const enabled = `$(devmem ${edma + EER}) >> ${rxEvent + event} & 1`;
  const underWay = `[ $(( (${enabled}) && $(devmem ${controller + MMCNBLC}) > 100 )) = 1 ]`;
  // Slowing the bus afterwards makes the orphan outlast the next run's start-up.
  return `
    mmcsd-board ${command} --lba 0 ${FLAGS} --clock 4MHz --width 1 >/dev/null &
    sleep 2
    until ${underWay}; do kill -0 $!; usleep 10000; done
    kill -9 $!
    wait $! || [ $? = 137 ]
    devmem ${controller + MMCCLK} 32 ${SLOWEST_CLOCK}
    ${underWay}`;
}

async function survives(t, soc, victim, pauseSeconds) {
  const board = await bootWithProgram(t, { soc });
  const { bufferBase, bufferBytes } = board.machine;
  const guards = [bufferBase - GUARD.length, bufferBase + bufferBytes];
  for (const address of guards) board.writeRam(address, GUARD);
  await board.put('data', pattern(2 * MiB));
  await board.put('next', NEXT);
  await loadUio(board);

  await board.sh(killMidTransfer(board.machine, victim));
  await board.sh(`
    sleep ${pauseSeconds}
    mmcsd-board write next --lba 4MiB --yes ${FLAGS}
    mmcsd-board read --lba 4MiB --count 1MiB --output - ${FLAGS} | cmp - next`);

  t.true(same(board.sectors(8192, 2048), NEXT));
  for (const address of guards) t.true(same(board.readRam(address, GUARD.length), GUARD));
  // The card holds a whole number of the victim's first sectors, and nothing else.
  const held = board.sectors(0, 8192);
  const written = 512 * Math.ceil((held.findLastIndex((byte) => byte !== 0) + 1) / 512);
  t.is(written > 0, victim === VICTIMS.write);
  t.true(written < 2 * MiB && same(held.subarray(0, written), pattern(written)));
}

for (const [direction, victim] of Object.entries(VICTIMS)) {
  const title = `after kill -9 in a DMA ${direction}, the next run works`;
  test(`${title} while the transfer goes on`, survives, 'dm644x', victim, 0);
  test(`${title} once it has run out`, survives, 'dm644x', victim, 10);
  test(`${title} on da850`, survives, 'da850', victim, 0);
}
