// The rig for experiments: one card in `tran`, and the registers underneath it.
import { MmcsdError } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { hex } from '../../common/text.js';
import { using } from '../../common/using.js';
import type { Card } from '../../driver/card/card.js';
import type { DriverOptions } from '../../driver/card/options.js';
import { Bus, SLOW_BUS } from '../../driver/card/protocol/bus.js';
import { moveBlocks, sendStatus } from '../../driver/card/protocol/commands.js';
import { OCR_HIGH_CAPACITY } from '../../driver/card/protocol/identify.js';
import { DEFAULT_LIMITS, withLimits } from '../../driver/card/protocol/limits.js';
import { resync } from '../../driver/card/protocol/resync.js';
import { Slot } from '../../driver/card/slot.js';
import { Controller, ERRORS } from '../../driver/host/controller.js';
import { DavinciHost } from '../../driver/host/davinci-host.js';
import { type EdmaChannels, mapEdma } from '../../driver/host/edma.js';
import { FifoFormat } from '../../driver/host/fifo.js';
import type { Command, DataPhase, Host } from '../../driver/host/host.js';
import { openHost } from '../../driver/host/open-host.js';
import * as R from '../../driver/host/registers.js';
import type { DmaBuffer, Interrupt, Port, Registers } from '../../driver/port/port.js';
import type { Board } from '../../driver/soc/board.js';
import type { LocalBoard } from '../../driver/soc/local-board.js';
import { PROFILES, type SlotProfile, slotProfile } from '../../driver/soc/profiles.js';
import { Psc } from '../../driver/soc/psc.js';
import { EDMA_BYTES } from './registers.js';

/** The longest wait for anything that should come. */
const LONGEST_WAIT_US = 1e6;

export interface RigEdma extends EdmaChannels {
  readonly registers: Registers;
  readonly buffer: DmaBuffer;
}

/** A port has few windows and one buffer, so the rig uses those that bring-up has mapped. */
function sharingMappings(port: Port): Port {
  const windows = new Map<string, Registers>();
  let buffer: DmaBuffer | undefined;
  return {
    ...port,
    map(address, bytes): Registers {
      const key = `${address}+${bytes}`;
      const registers = windows.get(key) ?? port.map(address, bytes);
      windows.set(key, registers);
      return registers;
    },
    mapBuffer: (address, bytes) => (buffer ??= port.mapBuffer(address, bytes)),
  };
}

export function blocks(toCard: boolean, bytes: Uint8Array): DataPhase {
  return { toCard, bytes, blockBytes: SECTOR_BYTES, stopFollows: bytes.length > SECTOR_BYTES };
}

export class TestRig {
  readonly slot: SlotProfile;
  /** It always polls, so that the interrupt is the experiments' own. */
  readonly controller: Controller;
  /** With its threshold at the whole FIFO, so that a ready flag and a level mean the same. */
  readonly format: FifoFormat;
  readonly host: Host;
  readonly interrupt: Interrupt | undefined;
  readonly edma: RigEdma | undefined;
  card!: Card;

  private constructor(
    readonly port: Port,
    readonly board: Board,
    private readonly owner: Host,
    private readonly options: DriverOptions,
  ) {
    const soc = PROFILES[board.soc];
    const slot = (this.slot = slotProfile(board.soc, board.slot));
    const { mode, wait, functionClockHz } = owner.info;
    const registers = port.map(slot.base, R.WINDOW_BYTES);
    this.controller = new Controller(port, registers, soc, functionClockHz, undefined);
    this.format = new FifoFormat(soc.controllerVersion === 1 ? 32 : 64, { threshold: 'full' });
    this.host = this.hostWith(this.format);
    if (wait === 'irq' && board.uioDevice) this.interrupt = port.openInterrupt(board.uioDevice);
    if (mode === 'pio' || !board.dmaBuffer) return;
    this.edma = {
      ...mapEdma(port, slot),
      registers: port.map(slot.edmaBase, EDMA_BYTES),
      buffer: port.mapBuffer(board.dmaBuffer.address, board.dmaBuffer.bytes),
    };
  }

  /** Brings the board up as the driver does, and identifies its card. */
  static async with<T>(
    localBoard: LocalBoard,
    options: DriverOptions,
    use: (rig: TestRig) => Promise<T>,
  ): Promise<T> {
    const connection = localBoard.connect();
    const port = sharingMappings(connection.port);
    return using(await openHost(port, connection.board, options), async (owner) => {
      const rig = new TestRig(port, connection.board, owner, options);
      rig.controller.initialise(SLOW_BUS);
      const [card] = await new Slot(rig.host, options).cards();
      if (!card) throw new MmcsdError('CARD_REMOVED', 'the card no longer answers; check the slot');
      rig.card = card;
      return await use(rig);
    });
  }

  /** The driver's own queue on the rig's controller, with the CPU moving the data. */
  hostWith(format: FifoFormat): Host {
    const { module, pscBase } = this.slot;
    const power = { psc: new Psc(this.port, pscBase), module, wasEnabled: true };
    return new DavinciHost(this.owner.info, this.controller, format, undefined, power);
  }

  busOver(host: Host): Bus {
    const bus = new Bus(host, withLimits(DEFAULT_LIMITS, this.options.limits));
    bus.settings = this.controller.bus;
    return bus;
  }

  read(offset: number): number {
    return this.controller.registers.read(offset);
  }

  /** CMD13, which changes nothing in the card however the controller takes its answer. */
  status(changes: Partial<Command> = {}): Command {
    return { ...sendStatus(this.card.info.rca), ...changes };
  }

  move(sector: number, data: DataPhase): Command {
    const isSectorAddressed = parseInt(this.card.info.registers.ocr, 16) & OCR_HIGH_CAPACITY;
    return moveBlocks(isSectorAddressed ? sector : sector * SECTOR_BYTES, data);
  }

  /** Readies the controller for a command. `send` follows. */
  prepare({ data }: Command, format: FifoFormat = this.format, timeoutUs: number = 0): void {
    if (data) this.controller.prepareData(data, format, timeoutUs);
    this.controller.events.clear();
  }

  start(command: Command, format?: FifoFormat, timeoutUs?: number): void {
    const { controller } = this;
    const needsTrigger = command.data?.toCard === false && controller.soc.controllerVersion === 2;
    this.prepare(command, format, timeoutUs);
    controller.send(command, needsTrigger ? R.DMATRIG : 0);
  }

  /** Starts to read from sector 0, and returns where the data is to go. */
  startRead(count: number = 1, format?: FifoFormat): Uint8Array {
    const bytes = new Uint8Array(count * SECTOR_BYTES);
    this.start(this.move(0, blocks(false, bytes)), format);
    return bytes;
  }

  /** Whether a bit of `mask` shows in MMCST0 in time. */
  sees(mask: number, us: number = LONGEST_WAIT_US): Promise<boolean> {
    return this.controller.events.wait(mask, this.port.now() + us);
  }

  /** Repeats `look` until it succeeds. It throws at an error's flag, or if that takes too long. */
  async until(what: string, look: (spinUs: number) => boolean): Promise<void> {
    const { events } = this.controller;
    const isOver = (us: number): boolean => look(us) || (events.seen & ERRORS) !== 0;
    const isInTime =
      isOver(0) || (await events.repeat(isOver, this.port.now() + LONGEST_WAIT_US, 0));
    if (isInTime && (events.seen & ERRORS) === 0) return;
    const levels = hex(this.read(R.MMCST1), 2);
    const message = `${what} did not come as it should: MMCST0 showed ${hex(events.refresh(), 4)}, and MMCST1 ${levels}`;
    throw new MmcsdError('CONTROLLER_STALLED', message);
  }

  event(name: 'RSPDNE' | 'DATDNE' | 'DRRDY' | 'DXRDY' | 'TRNDNE'): Promise<void> {
    return this.until(name, (us) => this.controller.events.spin(R[name] | ERRORS, us));
  }

  /** It leaves MMCST0 unread. */
  level(name: 'FIFOFUL' | 'FIFOEMP'): Promise<void> {
    const { registers } = this.controller;
    return this.until(name, (us) => registers.pollLevel(R.MMCST1, R[name], R[name], us));
  }

  /** Moves what is known to fit in the FIFO, or to be there. */
  moveNow(toCard: boolean, bytes: Uint8Array): void {
    this.controller.registers.pump(this.format.pump(toCard), bytes);
  }

  /** Moves whole FIFO-loads, each when the FIFO is ready for it. */
  pump(toCard: boolean, bytes: Uint8Array): Promise<void> {
    let moved = 0;
    return this.until(toCard ? 'FIFOEMP' : 'FIFOFUL', (us) => {
      const fifo = this.format.pump(toCard, us);
      moved += this.controller.registers.pump(fifo, bytes.subarray(moved));
      return moved === bytes.length;
    });
  }

  /** Leaves the controller and EDMA idle and the card in `tran`, whatever an experiment did. */
  async resetToIdle(): Promise<void> {
    const { controller } = this;
    this.edma?.rx.disarm();
    this.edma?.tx.disarm();
    controller.detectEdges(false);
    controller.reset();
    const bus = this.busOver(this.host);
    if ((await resync(bus, this.card.info.rca, bus.limits)) !== undefined) return;
    throw new MmcsdError('CARD_REMOVED', 'the card no longer answers; switch it off and on');
  }
}
