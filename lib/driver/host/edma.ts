// The controller's two EDMA3 channels. The kernel and the DSP own the rest, so every write goes to
// our own PaRAM sets or to a write-one register, and queues and shadow regions are left alone.
import type { Port, Registers } from '../port/port.js';
import type { SlotProfile } from '../soc/profiles.js';
import { MMCDRR, MMCDXR } from './registers.js';

const CCCFG = 0x0004;
const CHMAPEXIST = 1 << 24;
const DCHMAP = 0x0100;
const EMCR = 0x0308;
const CCSTAT = 0x0640;
const ACTV = 1 << 4;
const COMPACTV = 0x3f << 8;
const ECR = 0x1008;
const EECR = 0x1028;
const EESR = 0x1030;
const SECR = 0x1040;
const IECR = 0x1058;
const IPR = 0x1068;
const ICR = 0x1070;

const PARAM = 0x4000;
const PARAM_BYTES = 32;
const OPT = 0x00;
const SRC = 0x04;
const A_B_CNT = 0x08;
const DST = 0x0c;
const SRC_DST_BIDX = 0x10;
const LINK_BCNTRLD = 0x14;
const SRC_DST_CIDX = 0x18;
const CCNT = 0x1c;

const SYNCDIM_AB = 1 << 2;
const STATIC = 1 << 3;
const TCC_SHIFT = 12;
const TCINTEN = 1 << 20;
const NULL_LINK = 0xffff;
const ACNT = 4;

/** One set carries this many FIFO thresholds. Requests stay below it, so no link set is needed. */
export const CCNT_MAX = 0xffff;

/** All of these chips give the controller channels below 32, so the high registers go unused. */
export class EdmaChannel {
  private readonly bit: number;
  private readonly set: number;

  constructor(
    private readonly registers: Registers,
    private readonly channel: number,
    private readonly fifoAddress: number,
    private readonly toCard: boolean,
  ) {
    this.bit = (1 << channel) >>> 0;
    this.set = PARAM + PARAM_BYTES * channel;
  }

  /** False where channels are mapped to sets, and this one's may be another channel's. */
  ownsItsSet(): boolean {
    const { registers, channel } = this;
    if ((registers.read(CCCFG) & CHMAPEXIST) === 0) return true;
    return registers.read(DCHMAP + 4 * channel) === channel * PARAM_BYTES;
  }

  /** Also keeps our completions from the handler of any kernel since Linux 2.6.35. */
  takeOver(): void {
    this.disarm();
    this.registers.write(IECR, this.bit);
  }

  /** Each event moves exactly one threshold: more would stall the controller. */
  arm(address: number, bytes: number, thresholdBytes: number): void {
    const { registers, set, bit, toCard, fifoAddress } = this;
    const memorySide = toCard ? 0 : 16;
    registers.write(set + OPT, SYNCDIM_AB | (this.channel << TCC_SHIFT) | TCINTEN);
    registers.write(set + SRC, toCard ? address : fifoAddress);
    registers.write(set + A_B_CNT, ((thresholdBytes / ACNT) << 16) | ACNT);
    registers.write(set + DST, toCard ? fifoAddress : address);
    registers.write(set + SRC_DST_BIDX, ACNT << memorySide);
    registers.write(set + LINK_BCNTRLD, NULL_LINK);
    registers.write(set + SRC_DST_CIDX, thresholdBytes << memorySide);
    registers.write(set + CCNT, bytes / thresholdBytes);
    // Events are latched even while the channel is off, and CPU transfers raise them too.
    this.clearEvents();
    registers.write(EESR, bit);
  }

  /**
   * Until `disarm`, a dummy set takes the events of a CPU transfer and moves nothing. On a disabled
   * channel they stay latched for its next user, and each may interrupt the kernel as a missed one.
   */
  discardEvents(): void {
    const { registers, set } = this;
    registers.write(set + OPT, STATIC);
    registers.write(set + A_B_CNT, 0);
    // Linked to itself, it stays a dummy set even if STATIC does not apply to those.
    registers.write(set + LINK_BCNTRLD, set);
    registers.write(set + CCNT, 1);
    registers.write(EESR, this.bit);
  }

  disarm(): void {
    this.registers.write(EECR, this.bit);
    this.clearEvents();
  }

  /** Shows progress only. A count of 0 does not prove that the data has landed. */
  eventsLeft(): number {
    return this.registers.read(this.set + CCNT) & CCNT_MAX;
  }

  hasCompleted(spinUs: number): boolean {
    return this.registers.pollLevel(IPR, this.bit, this.bit, spinUs);
  }

  /**
   * The proof of completion where an old kernel has taken the IPR bit, once the bus is done: the last
   * request has been submitted, and after that no request of any channel is outstanding.
   */
  hasDrained(spinUs: number): boolean {
    if (!this.registers.pollLevel(this.set + CCNT, CCNT_MAX, 0, spinUs)) return false;
    // What has gone out to the card has been fetched, however busy EDMA is.
    return this.toCard || this.isEngineIdle(spinUs);
  }

  /** Whether no request of any channel is outstanding. */
  isEngineIdle(spinUs: number): boolean {
    return this.registers.pollLevel(CCSTAT, ACTV | COMPACTV, 0, spinUs);
  }

  private clearEvents(): void {
    const { registers, bit } = this;
    registers.write(ECR, bit);
    registers.write(EMCR, bit);
    registers.write(SECR, bit);
    registers.write(ICR, bit);
  }
}

export interface EdmaChannels {
  readonly rx: EdmaChannel;
  readonly tx: EdmaChannel;
}

export function mapEdma(port: Port, slot: SlotProfile): EdmaChannels {
  const registers = port.map(slot.edmaBase, PARAM + 32 * PARAM_BYTES);
  return {
    rx: new EdmaChannel(registers, slot.rxChannel, slot.base + MMCDRR, false),
    tx: new EdmaChannel(registers, slot.txChannel, slot.base + MMCDXR, true),
  };
}
