import type { Interrupt, Port, Registers } from '../port/port.js';
import type { SocProfile } from '../soc/profiles.js';
import { Events } from './events.js';
import type { FifoFormat } from './fifo.js';
import type { BusSettings, Command, DataPhase, FaultCode, ResponseKind } from './host.js';
import { isCounted } from './host.js';
import * as R from './registers.js';

/** What the production drivers allow for a reset or a new clock to take hold. */
const SETTLE_US = 10;
/** BSYDNE only wakes a busy wait early: MMCST1 decides, and is read at least this often. */
const BUSY_LOOK_US = 20_000;

/** One clock short of the longest response time-out. Every other driver sets the longest. */
const OUR_TOR = R.TOR_MAX - 1;

const WIDTH_BITS = { 1: 0, 4: R.WIDTH0, 8: R.WIDTH1 };
const RESPONSE_BITS: Record<ResponseKind, number> = {
  none: 0,
  r1: R.RSPFMT_R1,
  r1b: R.RSPFMT_R1 | R.BSYEXP,
  r2: R.RSPFMT_R2,
  r3: R.RSPFMT_R3,
};

export const ANSWERED = R.RSPDNE | R.TOUTRS | R.CRCRS;
export const ERRORS = R.TOUTRS | R.CRCRS | R.TOUTRD | R.CRCRD | R.CRCWR;

/** Ends a request early. It never leaves the host: it becomes the reply's `fault`. */
export class HostFault extends Error {
  constructor(readonly code: FaultCode) {
    super(code);
  }
}

/** The controller's registers, as the steps that SPRUE30B's procedures are made of. */
export class Controller {
  readonly events: Events;
  bus: BusSettings = { clockHz: 0, width: 1 };
  /** The bits of MMCCTL other than width and reset. */
  private modes: number = 0;
  private clock: number = -1;
  /** What the time-out registers hold, at the present clock. */
  private readTimeoutUs: number = -1;
  private hasBlocks: boolean = true;

  constructor(
    readonly port: Port,
    readonly registers: Registers,
    readonly soc: SocProfile,
    private functionClockHz: number,
    interrupt: Interrupt | undefined,
  ) {
    this.events = new Events(port, registers, interrupt);
  }

  /** SPRUE30B 2.9. It assumes nothing of what a boot loader or a killed process left. */
  initialise(bus: BusSettings): void {
    this.clock = this.readTimeoutUs = -1;
    this.hasBlocks = true;
    this.registers.write(R.MMCIM, 0);
    this.registers.write(R.MMCCTL, R.CMDRST | R.DATRST);
    this.configure(bus);
    this.setReadTimeout(0);
    this.reset();
  }

  /** Ends whatever the command and data logic are doing. Clock and width stay. */
  reset(): void {
    this.registers.write(R.MMCIM, 0);
    this.writeControl(R.CMDRST | R.DATRST);
    this.port.delay(SETTLE_US);
    this.writeControl(0);
    this.port.delay(SETTLE_US);
    this.registers.write(R.MMCFIFOCTL, R.FIFORST);
    this.registers.write(R.MMCFIFOCTL, 0);
    this.events.clear();
  }

  configure({ clockHz, width }: BusSettings): BusSettings {
    // The slack keeps a rate that was rounded down from landing on the next divider.
    const needed = Math.ceil(this.functionClockHz / (2 * (clockHz + 1)));
    const isDiv4 = needed > R.CLKRT_MAX + 1 && this.soc.hasDiv4;
    const divider = Math.min(isDiv4 ? Math.ceil(needed / 2) : needed, R.CLKRT_MAX + 1);
    const clock = (divider - 1) | (isDiv4 ? R.DIV4 : 0);
    if (clock !== this.clock) {
      this.stopClock();
      this.registers.write(R.MMCCLK, clock);
      this.registers.write(R.MMCCLK, clock | R.CLKEN);
      this.port.delay(SETTLE_US);
      this.clock = clock;
      this.readTimeoutUs = -1;
    }
    this.bus = { clockHz: Math.floor(this.functionClockHz / ((isDiv4 ? 4 : 2) * divider)), width };
    this.writeControl(0);
    return this.bus;
  }

  /** Divides anew, so that the card's clock is no faster than before. */
  followFunctionClock(hertz: number): void {
    this.functionClockHz = hertz;
    this.readTimeoutUs = -1;
    this.configure(this.bus);
  }

  /** False once another driver has set the controller up. It costs one read. */
  isAsWeLeftIt(): boolean {
    return (this.registers.read(R.MMCTOR) & R.TOR_MAX) === OUR_TOR;
  }

  stopClock(): void {
    // A card needs eight more clocks to finish what it was last asked.
    if (this.clock >= 0) this.port.delay(this.clocksUs(8));
    this.registers.write(R.MMCCLK, this.registers.read(R.MMCCLK) & (R.CLKRT_MAX | R.DIV4));
    this.port.delay(SETTLE_US);
    this.clock = -1;
  }

  /** Only while the bus is quiet, since data on four lines toggles DAT3 too. */
  detectEdges(on: boolean): void {
    this.setModes(R.DATEG_BOTH, on ? R.DATEG_BOTH : 0);
  }

  clocksUs(clocks: number): number {
    return Math.ceil((clocks * 1e6) / this.bus.clockHz);
  }

  wireUs(bytes: number): number {
    return this.clocksUs((bytes * 8) / this.bus.width);
  }

  prepareData(data: DataPhase, format: FifoFormat, readTimeoutUs: number): void {
    const { registers } = this;
    const fifo = format.control | (data.toCard ? R.FIFODIR : 0);
    this.setModes(R.PERMDR | R.PERMDX, format.byteOrder);
    if (!data.toCard) this.setReadTimeout(readTimeoutUs);
    registers.write(R.MMCNBLK, isCounted(data) ? data.bytes.length / data.blockBytes : 0);
    registers.write(R.MMCBLEN, data.blockBytes);
    registers.write(R.MMCFIFOCTL, fifo | R.FIFORST);
    registers.write(R.MMCFIFOCTL, fifo);
    this.hasBlocks = true;
  }

  /** `extra` is DMATRIG or 0. It goes in the same write, since every write sends the command. */
  send(command: Command, extra: number): void {
    const { registers } = this;
    const { data } = command;
    let word = command.index | RESPONSE_BITS[command.response] | extra;
    if (!command.openDrain) word |= R.PPLEN;
    if (command.startUpClocks) word |= R.INITCK;
    if (data) {
      word |= R.WDATX | (data.toCard ? R.DTRW : 0) | (data.framing === 'stream' ? R.STRMTP : 0);
    } else if (this.hasBlocks && !command.whileBusy) {
      registers.write(R.MMCBLEN, 0);
      registers.write(R.MMCNBLK, 0);
      this.hasBlocks = false;
    }
    registers.write(R.MMCARGHL, command.argument);
    registers.write(R.MMCCMD, word);
  }

  response(kind: ResponseKind): number[] {
    const { registers } = this;
    if (kind === 'none') return [];
    if (kind !== 'r2') return [registers.read(R.MMCRSP67)];
    return [R.MMCRSP67, R.MMCRSP45, R.MMCRSP23, R.MMCRSP01].map((word) => registers.read(word));
  }

  /** Throws the fault that the events show, if any. A command's own fault explains its data's. */
  checkErrors(): void {
    const { seen } = this.events;
    if ((seen & ERRORS) === 0) return;
    if (seen & R.TOUTRS) throw new HostFault('RESPONSE_TIMEOUT');
    if (seen & R.CRCRS) throw new HostFault('RESPONSE_CRC');
    if (seen & R.TOUTRD) throw new HostFault('DATA_TIMEOUT');
    if (seen & R.CRCRD) throw new HostFault('DATA_CRC');
    // CRCWR also stands for a block that got no answer at all.
    const isSilent = (this.registers.read(R.MMCDRSP) & 0xff) === R.DRSP_NO_ANSWER;
    throw new HostFault(isSilent ? 'WRITE_TIMEOUT' : 'WRITE_CRC');
  }

  isBusy(): boolean {
    return (this.registers.read(R.MMCST1) & R.BUSY) !== 0;
  }

  /** The controller has no busy time-out of its own. BSYDNE comes only after a BSYEXP command. */
  async waitWhileBusy(timeoutUs: number, expectsBsydne: boolean): Promise<void> {
    const { events, port, registers } = this;
    const deadline = port.now() + timeoutUs;
    while (expectsBsydne && events.interrupt && !events.spin(R.BSYDNE) && port.now() < deadline) {
      await events.wait(R.BSYDNE, Math.min(deadline, port.now() + BUSY_LOOK_US));
      if (!this.isBusy()) return;
    }
    const isFree = (us: number): boolean => registers.pollLevel(R.MMCST1, R.BUSY, 0, us);
    if (isFree(0) || (await events.repeat(isFree, deadline, 0))) return;
    throw new HostFault('BUSY_TIMEOUT');
  }

  /** The counter lasts only 85 ms at 25 MHz; past its range it is off, and software keeps time. */
  private setReadTimeout(us: number): void {
    if (us === this.readTimeoutUs) return;
    const wanted = Math.ceil((us * this.bus.clockHz) / 1e6);
    const clocks = wanted < 1 << this.soc.dataTimeoutBits ? wanted : 0;
    this.registers.write(R.MMCTOR, OUR_TOR | ((clocks >>> 16) << 8));
    this.registers.write(R.MMCTOD, clocks & 0xffff);
    this.readTimeoutUs = us;
  }

  private setModes(mask: number, value: number): void {
    if ((this.modes & mask) === value) return;
    this.modes = (this.modes & ~mask) | value;
    this.writeControl(0);
  }

  private writeControl(reset: number): void {
    this.registers.write(R.MMCCTL, WIDTH_BITS[this.bus.width] | this.modes | reset);
  }
}
