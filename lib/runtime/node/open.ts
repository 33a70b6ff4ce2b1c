import { checkWhole } from '../../common/checks.js';
import { refuseArgument } from '../../common/errors.js';
import { checkDriverOptions, type DriverOptions } from '../../driver/card/options.js';
import { Slot } from '../../driver/card/slot.js';
import type { Host } from '../../driver/host/host.js';
import { openHost, openLocalHost } from '../../driver/host/open-host.js';
import { connect } from '../../driver/link/remote-host.js';
import { reachBoard } from '../../driver/soc/local-board.js';
import { withTakeOver } from '../../driver/soc/preflight.js';
import { Simulator } from '../../sim/simulator.js';
import type { SimOptions } from '../../sim/types.js';
import { commandChannel } from './channels.js';
import { NodeCard } from './node-card.js';
import { openPort, thisSystem } from './this-machine.js';

/** Where the controller is, and how to drive it. With neither `sim` nor `via`, it is this machine's. */
export interface OpenOptions extends DriverOptions {
  /** The model: a new one that goes when the card is closed, or a `Simulator` that stays. */
  readonly sim?: SimOptions | Simulator;
  /** A shell command whose standard input and output reach `mmcsd-board serve`. */
  readonly via?: string;
  /** How long the link may be silent while an answer is due: 10000. A login gets three times that. */
  readonly linkTimeoutMs?: number;
}

/** @internal */
export function checkOptions(options: OpenOptions): void {
  checkDriverOptions(options, ['sim', 'via', 'linkTimeoutMs']);
  const { sim, via, dmaBuffer } = options as Record<string, unknown>;
  checkWhole(options.linkTimeoutMs ?? 1000, 'linkTimeoutMs', 1000);
  if (sim !== undefined && via !== undefined)
    refuseArgument('sim and via name two different controllers; give only one');
  if (sim !== undefined && (typeof sim !== 'object' || !sim))
    refuseArgument("sim is not an object; give { file: 'card.img' }");
  if (via !== undefined && (typeof via !== 'string' || !/^[^\0]*\S[^\0]*$/.test(via))) {
    refuseArgument('via is not a command; give one such as "ssh root@board mmcsd-board serve"');
  }
  if (sim && (options.cardDetectGpio ?? options.lockTabGpio))
    refuseArgument('the simulator has no GPIO lines; leave them out');
  if (dmaBuffer && (sim ?? via))
    refuseArgument(
      "a DMA buffer is only for this machine's controller; give it to `serve` on the board",
    );
}

async function openModel(sim: SimOptions | Simulator, options: OpenOptions): Promise<Host> {
  if (sim instanceof Simulator) {
    const { port, board } = sim.connect();
    return openHost(port, board, options);
  }
  const simulator = new Simulator({ soc: options.soc, slot: options.slot, ...sim });
  const { port, board } = simulator.connect();
  return openHost({ ...port, close: () => simulator.close() }, board, options);
}

/** @internal */
export async function openTarget(options: OpenOptions): Promise<Host> {
  checkOptions(options);
  const { sim, via } = options;
  if (sim) return openModel(sim, options);
  if (via) return connect(commandChannel(via), via, options, options.linkTimeoutMs);
  return openLocalHost(
    reachBoard(thisSystem, openPort, withTakeOver(options, process.env)),
    options,
  );
}

/** Takes the controller, with or without a card in it: for cards that come and go, or share a bus. */
export async function openSlot(options: OpenOptions = {}): Promise<Slot<NodeCard>> {
  return new Slot(await openTarget(options), options, (parts) => new NodeCard(parts));
}

/** Takes the controller and identifies its card. Throws `NO_CARD` if the slot is empty. */
export async function open(options: OpenOptions = {}): Promise<NodeCard> {
  return (await openSlot(options)).soleCard();
}
