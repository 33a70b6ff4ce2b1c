import { MmcsdError } from '../../common/errors.js';
import type { Port, Registers } from '../port/port.js';

const PTCMD = 0x120;
const PTSTAT = 0x128;
export const MDSTAT = 0x800;
const MDCTL = 0xa00;
const WINDOW_BYTES = 0xb00;

const DOMAIN0 = 1;
const MDSTAT_STATE = 0x3f;
const MDCTL_NEXT = 0x1f;
const CLOCK_OFF = 2;
const ENABLED = 3;

const TRANSITION_US = 100_000;

/** The controller's module. */
export interface Power {
  readonly psc: Psc;
  readonly module: number;
  /** Whether the module's clock was running before the driver came. */
  readonly wasEnabled: boolean;
}

/** The Power and Sleep Controller, which gates each module's clock. */
export class Psc {
  private readonly registers: Registers;

  constructor(
    private readonly port: Port,
    base: number,
  ) {
    this.registers = port.map(base, WINDOW_BYTES);
  }

  isEnabled(module: number): boolean {
    return (this.registers.read(MDSTAT + 4 * module) & MDSTAT_STATE) === ENABLED;
  }

  async enable(module: number): Promise<void> {
    if (!this.isEnabled(module)) await this.move(module, ENABLED);
  }

  /** Stops the clock without a reset, so the module keeps its registers. */
  gate(module: number): Promise<void> {
    return this.move(module, CLOCK_OFF);
  }

  private async move(module: number, state: number): Promise<void> {
    const control = MDCTL + 4 * module;
    await this.waitFor(module, PTSTAT, DOMAIN0, 0);
    this.registers.write(control, ((this.registers.read(control) & ~MDCTL_NEXT) | state) >>> 0);
    this.registers.write(PTCMD, DOMAIN0);
    await this.waitFor(module, PTSTAT, DOMAIN0, 0);
    await this.waitFor(module, MDSTAT + 4 * module, MDSTAT_STATE, state);
  }

  private async waitFor(
    module: number,
    offset: number,
    mask: number,
    wanted: number,
  ): Promise<void> {
    const deadline = this.port.now() + TRANSITION_US;
    while (!this.registers.pollLevel(offset, mask, wanted, 500)) {
      if (this.port.now() > deadline) {
        const message = `the PSC did not switch module ${module} within 100 ms; check that --soc names this chip, then reboot the board`;
        throw new MmcsdError('NO_CONTROLLER', message);
      }
      await this.port.sleep(0);
    }
  }
}
