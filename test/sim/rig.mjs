// The least that moves a command or a block at register level, so that the model is tested
// without the driver. It shares nothing with lib/driver/host.
import { Simulator } from '../../dist/sim/simulator.js';
import { scratch } from '../helpers/scratch.mjs';

// prettier-ignore
export const REG = {
  CTL: 0x00, CLK: 0x04, ST0: 0x08, ST1: 0x0c, IM: 0x10, TOR: 0x14, TOD: 0x18, BLEN: 0x1c,
  NBLK: 0x20, NBLC: 0x24, DRR: 0x28, DXR: 0x2c, CMD: 0x30, ARG: 0x34, RSP01: 0x38, RSP45: 0x40,
  RSP67: 0x44, DRSP: 0x48, CIDX: 0x50, FIFOCTL: 0x74,
};
// prettier-ignore
export const ST0 = {
  DATDNE: 1, BSYDNE: 2, RSPDNE: 4, TOUTRD: 8, TOUTRS: 0x10, CRCWR: 0x20, CRCRD: 0x40, CRCRS: 0x80,
  ERRORS: 0xf8, DXRDY: 0x200, DRRDY: 0x400, DATED: 0x800, TRNDNE: 0x1000,
};
export const ST1 = { BUSY: 1, CLKSTP: 2, DXEMP: 4, DRFUL: 8, DAT3: 0x10, EMPTY: 0x20, FULL: 0x40 };
// prettier-ignore
export const CMD = {
  NONE: 0x80, R1: 0x280, R1B: 0x380, R2: 0x480, R3: 0x680, READ: 0x2280, WRITE: 0x2a80,
  PUSH_PULL: 0x80, STREAM: 0x1000, INITCK: 0x4000, DCLR: 0x8000, DMATRIG: 0x10000,
};
// prettier-ignore
export const EDMA = {
  CCCFG: 4, EMR: 0x300, EMCR: 0x308, DRAE: 0x340, ER: 0x1000, ECR: 0x1008, ESR: 0x1010,
  EER: 0x1020, EECR: 0x1028, EESR: 0x1030, SER: 0x1038, SECR: 0x1040, IPR: 0x1068, ICR: 0x1070,
  SHADOW: 0x1000, PARAM: 0x4000,
};
export const OPT = { AB: 4, STATIC: 8, TCINTEN: 1 << 20, ITCINTEN: 1 << 21, TCCHEN: 1 << 22 };
export const MiB = 2 ** 20;

const DM = { psc: 0x01c41000, edma: 0x01c00000, fifo: 32 };
const DA = { mmc: 0x01c40000, psc: 0x01c10000, module: 5, edma: 0x01c00000, rx: 16, fifo: 64 };
export const CHIPS = {
  'dm644x 0': { ...DM, mmc: 0x01e10000, module: 15, rx: 26, hz: 99e6 },
  'dm355 0': { ...DM, mmc: 0x01e11000, module: 15, rx: 26, hz: 108e6 },
  'dm355 1': { ...DM, mmc: 0x01e00000, module: 7, rx: 30, hz: 108e6 },
  'dm365 0': { ...DM, mmc: 0x01d11000, module: 15, rx: 26, hz: 121.5e6, fifo: 64 },
  'dm365 1': { ...DM, mmc: 0x01d00000, module: 7, rx: 30, hz: 121.5e6, fifo: 64 },
  'da830 0': { ...DA, hz: 150e6 },
  'da850 0': { ...DA, hz: 150e6 },
  // prettier-ignore
  'da850 1': { ...DA, mmc: 0x01e1b000, psc: 0x01e27000, module: 18, edma: 0x01e30000, rx: 28, hz: 150e6 },
};

export class Rig {
  /** By default a powered DM644x under the `linux` reading, with a small ideal SDHC card. */
  constructor(t, { card, ...options } = {}) {
    this.path = scratch(t);
    this.file = options.file ?? this.path('card.img');
    this.card = { preset: 'sdhc', capacityBytes: 8 * MiB, timing: 'ideal', ...card };
    const slot = card === null ? {} : { file: this.file, card: this.card };
    this.sim = new Simulator({ boot: 'ready', reading: 'linux', ...options, ...slot });
    this.chip = CHIPS[`${options.soc ?? 'dm644x'} ${options.slot ?? 0}`];
    t.teardown(() => this.sim.close());
    this.connect();
  }

  connect() {
    ({ port: this.port, board: this.board } = this.sim.connect());
    this.mmc = this.port.map(this.chip.mmc, 0x1000);
    this.edma = this.port.map(this.chip.edma, 0x8000);
    this.buffer = this.port.mapBuffer(this.board.dmaBuffer.address, this.board.dmaBuffer.bytes);
  }

  get(name) {
    return this.mmc.read(REG[name]);
  }

  set(values) {
    for (const [name, value] of Object.entries(values)) this.mmc.write(REG[name], value >>> 0);
  }

  clock(hz) {
    this.set({ CLK: 0x100 | (Math.ceil(this.chip.hz / 2 / hz) - 1) });
  }

  /** Collects MMCST0 into `seen` until a bit of `mask` is there, or `ms` have passed. */
  until(mask, ms = 200) {
    const deadline = this.port.now() + ms * 1000;
    while (!(this.seen & mask) && this.port.now() < deadline) {
      this.seen |= this.mmc.pollEvents(REG.ST0, mask, 1000);
    }
    return this.seen & mask;
  }

  /** Whether the card stopped being busy within `ms`. */
  idle(ms = 1000) {
    while (ms-- > 0) if (this.mmc.pollLevel(REG.ST1, ST1.BUSY, 0, 1000)) return true;
    return false;
  }

  start(word, argument = 0) {
    this.get('ST0');
    this.seen = 0;
    this.set({ ARG: argument, CMD: word });
  }

  /** The response's payload, or undefined if there was none. */
  command(word, argument) {
    this.start(word, argument);
    this.until(ST0.RSPDNE | ST0.TOUTRS | ST0.CRCRS);
    return this.seen & ST0.TOUTRS ? undefined : this.get('RSP67');
  }

  longResponse() {
    const words = [3, 2, 1, 0].map((at) => this.mmc.read(REG.RSP01 + 4 * at));
    return words.map((word) => word.toString(16).padStart(8, '0')).join('');
  }

  app() {
    this.command(CMD.R1 | 55, this.rca);
    return this;
  }

  status() {
    return this.command(CMD.R1 | 13, this.rca);
  }

  resetLogic() {
    const control = this.get('CTL');
    this.set({ CTL: control | 3 });
    this.set({ CTL: control });
  }

  wake() {
    this.set({ CTL: 3, TOR: 0x1fff, TOD: 0xffff });
    this.set({ CTL: 0 });
    this.clock(400e3);
    this.command(CMD.INITCK);
    this.rca = 0;
    return this;
  }

  /** Leaves the cards `ready`, and returns their OCR. */
  powerUp() {
    this.command(CMD.R1 | 8, 0x1aa);
    this.isMmc = this.command(CMD.R1 | 55) === undefined;
    this.command(CMD.NONE);
    if (!this.isMmc) this.command(CMD.R1 | 8, 0x1aa);
    for (let tries = 0; tries < 5000; tries++) {
      if (!this.isMmc) this.app();
      this.ocr = this.command(this.isMmc ? 0x601 : CMD.R3 | 41, 0x40ff8000);
      if (this.ocr >>> 31) break;
    }
    return this.ocr;
  }

  /** Brings the card to `tran`, at 20 MHz or less. */
  select(width = 4) {
    this.wake().powerUp();
    this.command(this.isMmc ? 0x402 : CMD.R2 | 2);
    this.cid = this.longResponse();
    const published = this.command(CMD.R1 | 3, 1 << 16);
    this.rca = this.isMmc ? 1 << 16 : published & 0xffff0000;
    this.command(CMD.R2 | 9, this.rca);
    this.csd = this.longResponse();
    this.command(CMD.R1 | 7, this.rca);
    this.clock(20e6);
    if (width === 1) return this;
    if (this.isMmc) this.switchExtCsd(183, width / 4);
    else this.app().command(CMD.R1 | 6, 2);
    this.set({ CTL: width === 4 ? 4 : 0x100 });
    return this;
  }

  /** Returns the card's status afterwards. */
  switchExtCsd(index, value) {
    this.command(CMD.R1B | 6, 0x03000000 | (index << 16) | (value << 8));
    this.idle();
    return this.status();
  }

  address(sector) {
    return this.ocr & 0x40000000 ? sector : sector * 512;
  }

  prepare(toCard, blocks, blockBytes = 512, fifoBits = 4) {
    const control = fifoBits | (toCard ? 2 : 0);
    this.set({ NBLK: blocks, BLEN: blockBytes, FIFOCTL: control | 1 });
    this.set({ FIFOCTL: control });
  }

  /** Moves bytes through the FIFO a load at a time, and returns how many moved. */
  pump(toCard, bytes, settings = {}) {
    const fifo = {
      toCard,
      dataOffset: toCard ? REG.DXR : REG.DRR,
      levelOffset: REG.ST1,
      levelMask: toCard ? ST1.EMPTY : ST1.FULL,
      burstBytes: this.chip.fifo,
      accessBytes: 4,
      bigEndian: false,
      stallUs: 1000,
      ...settings,
    };
    let done = 0;
    for (let stalls = 0; done < bytes.length && stalls < 20;) {
      const moved = this.mmc.pump(fifo, bytes.subarray(done));
      done += moved;
      stalls = moved ? 0 : stalls + 1;
    }
    return done;
  }

  /** A read by the CPU, with no CMD12. `seen` has the flags afterwards. */
  read(index, argument, blocks = 1, blockBytes = 512) {
    const bytes = new Uint8Array(blocks * blockBytes);
    const loads = bytes.length - (bytes.length % this.chip.fifo);
    this.prepare(false, blocks, blockBytes);
    this.start(CMD.READ | CMD.DMATRIG | index, argument);
    this.pump(false, bytes.subarray(0, loads));
    this.until(ST0.DATDNE | ST0.ERRORS);
    if (this.seen & ST0.DATDNE) this.pump(false, bytes.subarray(loads), { levelMask: 0 });
    return bytes;
  }

  /** A write by the CPU, with no CMD12. Returns DATDNE or the errors. */
  write(index, argument, bytes, blockBytes = Math.min(bytes.length, 512)) {
    this.prepare(true, bytes.length / blockBytes, blockBytes);
    this.start(CMD.WRITE | index, argument);
    this.pump(true, bytes);
    return this.until(ST0.DATDNE | ST0.ERRORS);
  }

  stop() {
    const status = this.command(CMD.R1B | 12);
    this.idle();
    return status;
  }

  erase(first, last, argument = 0) {
    this.command(CMD.R1 | (this.isMmc ? 35 : 32), this.address(first));
    this.command(CMD.R1 | (this.isMmc ? 36 : 33), this.address(last));
    this.command(CMD.R1B | 38, argument);
    this.idle();
    return this.status();
  }

  param(set, { opt = 0, src = 0, dst = 0, link = 0xffff, ...n }) {
    const pair = (high = 0, low = 0) => (high << 16) | (low & 0xffff);
    // prettier-ignore
    const words = [
      opt, src, pair(n.bcnt, n.acnt), dst, pair(n.dstbidx, n.srcbidx), pair(n.bcntrld, link),
      pair(n.dstcidx, n.srccidx), n.ccnt ?? 0,
    ];
    words.forEach((word, at) => this.edma.write(EDMA.PARAM + 32 * set + 4 * at, word >>> 0));
  }

  /** Points a channel at the DMA buffer, a FIFO-load for each event. Returns the channel's bit. */
  arm(toCard, bytes, changes = {}) {
    const { rx, fifo, mmc } = this.chip;
    const channel = rx + (toCard ? 1 : 0);
    const memory = this.buffer.address;
    const ends = toCard
      ? { src: memory, dst: mmc + REG.DXR, srcbidx: 4, srccidx: fifo }
      : { src: mmc + REG.DRR, dst: memory, dstbidx: 4, dstcidx: fifo };
    const opt = OPT.AB | OPT.TCINTEN | (channel << 12);
    this.param(channel, { opt, acnt: 4, bcnt: fifo / 4, ccnt: bytes / fifo, ...ends, ...changes });
    for (const name of ['ECR', 'EMCR', 'SECR', 'ICR', 'EESR']) {
      this.edma.write(EDMA[name], 2 ** channel);
    }
    return 2 ** channel;
  }

  /** A multiple-block transfer by EDMA, with no CMD12. Returns DATDNE or the errors. */
  dma(toCard, sector, blocks, ms = 1000) {
    this.arm(toCard, blocks * 512);
    this.prepare(toCard, blocks);
    this.start((toCard ? CMD.WRITE | 25 : CMD.READ | 18) | CMD.DMATRIG, this.address(sector));
    return this.until(ST0.DATDNE | ST0.ERRORS, ms);
  }

  memory(length, offset = 0) {
    const bytes = new Uint8Array(length);
    this.buffer.copyOut(offset, bytes);
    return bytes;
  }
}
