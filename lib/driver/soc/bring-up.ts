// What the chip needs before its MMC/SD controller works: the right chip, its pads, and its clock.
import { MmcsdError } from '../../common/errors.js';
import { formatHertz } from '../../common/quantity.js';
import { hex } from '../../common/text.js';
import type { Port, Registers } from '../port/port.js';
import type { SlotProfile, SocProfile } from './profiles.js';

const JTAGID = 0x28;
const SYSTEM_BYTES = 0x80;

const PLLCTL = 0x100;
const PLLM = 0x110;
const PREDIV = 0x114;
const POSTDIV = 0x128;
const PLL_BYTES = 0x180;
const PLLEN = 1;
const DIVIDER_ENABLED = 1 << 15;

/** Reads the JTAG ID, as a second opinion on what the OS said. It writes nothing. */
export function confirmChip(port: Port, soc: SocProfile): void {
  if (!soc.system) return;
  const id = port.map(soc.system.base, SYSTEM_BYTES).read(JTAGID);
  if (((id >>> 12) & 0xffff) === soc.system.partNumber) return;
  const message = `the chip's JTAG ID is ${hex(id)}, which is not a ${soc.title}; name the right chip with --soc`;
  throw new MmcsdError('NO_CONTROLLER', message);
}

/** Powers the pads and routes them to the controller. Other pins keep their settings. */
export function setUpPins(port: Port, soc: SocProfile, slot: SlotProfile): void {
  if (!soc.system) return;
  const system = port.map(soc.system.base, SYSTEM_BYTES);
  for (const [offset, mask, value] of slot.pins) {
    const found = system.read(offset);
    const wanted = ((found & ~mask) | value) >>> 0;
    if (wanted !== found) system.write(offset, wanted);
  }
}

/** The clock that the controller divides down for the card. */
export class FunctionClock {
  private readonly registers: Registers;
  private settings: number = 0;

  constructor(
    port: Port,
    private readonly soc: SocProfile,
    private readonly slot: SlotProfile,
    private readonly referenceHz: number = soc.pll.referenceHz,
  ) {
    this.registers = port.map(soc.pll.base, PLL_BYTES);
  }

  read(): number {
    const { registers } = this;
    const { pll } = this.soc;
    const divider = (offset: number): number => {
      const value = registers.read(offset);
      return value & DIVIDER_ENABLED ? (value & 0x1f) + 1 : 1;
    };
    // First, so that a change in the middle of this shows as one afterwards.
    if (pll.isScaled) this.settings = this.readSettings();
    let hertz = this.referenceHz;
    if (registers.read(PLLCTL) & PLLEN) {
      hertz *= pll.multiplier(registers.read(PLLM));
      hertz /= (pll.fixedPrediv ?? divider(PREDIV)) * divider(POSTDIV);
    }
    hertz /= divider(this.slot.pllDivider);
    if (hertz >= 1e6 && hertz <= 300e6) return hertz;
    const message = `the PLL gives a function clock of ${formatHertz(hertz)}, which cannot be right; check --soc and --reference-clock`;
    throw new MmcsdError('NO_CONTROLLER', message);
  }

  /** Whether the kernel has changed the CPU's frequency since `read`. */
  hasChanged(): boolean {
    return this.soc.pll.isScaled === true && this.readSettings() !== this.settings;
  }

  private readSettings(): number {
    const { registers } = this;
    return (registers.read(PLLM) << 16) ^ (registers.read(PREDIV) << 8) ^ registers.read(POSTDIV);
  }
}
