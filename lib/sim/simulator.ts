import { MmcsdError } from '../common/errors.js';
import { printable } from '../common/text.js';
import { createPort, makeError } from '../driver/port/binding.js';
import type { Interrupt, Port } from '../driver/port/port.js';
import type { Board, SocName } from '../driver/soc/board.js';
import { loadModel, type ModelBinding, type Region } from './binding.js';
import { resolveCard } from './card-file.js';
import { encodeFault } from './description.js';
import { refuse } from './key-values.js';
import { ModelClock } from './model-clock.js';
import { encodeSettings } from './options.js';
import type { Fault, SimCard, SimOptions, SimStats } from './types.js';

const DEFAULT_DMA_BYTES = 4 * 2 ** 20;
const UIO_DEVICE = '/dev/uio0';
const PLLM = 0x110;
const POSTDIV = 0x128;
const DIVIDER_ENABLED = 0x8000;
const LEVELS = new Set(['modulePowered', 'edmaArmed', 'transferring', 'busy']);

function boardOf(options: SimOptions): Board {
  const soc = (options.soc?.trim().toLowerCase() ?? 'dm644x') as SocName;
  const bytes = options.dmaBytes ?? DEFAULT_DMA_BYTES;
  // 48 MiB into DDR, as `mem=48M` would leave it.
  const address = soc.startsWith('da') ? 0xc3000000 : 0x83000000;
  return {
    soc,
    slot: options.slot ?? 0,
    ...(bytes > 0 && { dmaBuffer: { address, bytes } }),
    ...(options.uio !== false && { uioDevice: UIO_DEVICE }),
    modelled: true,
  };
}

function parseStats(pairs: string): SimStats {
  const commands: Record<string, number> = {};
  const cards: string[] = [];
  const stats: Record<string, unknown> = { commands, cards };
  for (const [modelKey = '', value = ''] of pairs.split(' ').map((pair) => pair.split('='))) {
    const key = modelKey.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
    if (key === 'card') cards.push(value);
    else if (key.includes('CMD')) commands[key] = Number(value);
    else stats[key] = LEVELS.has(key) ? value === '1' : Number(value);
  }
  return stats as unknown as SimStats;
}

/** A modelled board with one slot. docs/simulator.md describes it. */
export class Simulator {
  readonly #model: ModelBinding;
  readonly #board: Board;
  readonly #realTime: boolean;
  #port: Port | undefined;
  #final: { stats: SimStats; nowUs: number } | undefined;

  /** Throws `BAD_INPUT`, before any file is created, if an option or the card is malformed. */
  constructor(options: SimOptions = {}) {
    const settings = encodeSettings(options);
    const { file, card } = options;
    if (file === undefined && card !== undefined) refuse('sim.file', 'given with a card', file);
    this.#board = boardOf(options);
    this.#realTime = options.realTime ?? false;
    const { address = 0, bytes = 0 } = this.#board.dmaBuffer ?? {};
    this.#model = loadModel().createModel(settings, address, bytes, (code, cause) =>
      makeError(code, printable(cause)),
    );
    try {
      if (file !== undefined) this.insert({ file, card });
    } catch (error) {
      this.#model.close();
      throw error;
    }
  }

  /** Pushes a card in. Cards already there stay, as several MMCs can share a bus. */
  insert({ file, card }: SimCard): void {
    if (typeof file !== 'string' || !/^[^\0]+$/.test(file)) refuse('sim.file', 'a path', file);
    this.#model.insert(file, resolveCard(card));
  }

  /** Pulls out every card, whatever it is doing. */
  remove(): void {
    this.#model.remove();
  }

  /** Gives a fault to the cards now in the slot. It leaves with them. */
  addFault(fault: Fault): void {
    this.#model.addFault(encodeFault(fault));
  }

  /** Takes away every fault. An endless busy signal ends, and a dead card powers up again. */
  clearFaults(): void {
    this.#model.clearFaults();
  }

  /** A snapshot. After `close`, the last one. */
  get stats(): SimStats {
    return this.#final?.stats ?? parseStats(this.#model.stats());
  }

  /** Modelled microseconds since the simulator was made. */
  get nowUs(): number {
    return this.#final?.nowUs ?? this.#model.nowNs() / 1000;
  }

  /**
   * Opens the board as a new process would: hardware and cards are as the last port left them.
   * That port is closed, if it still was open.
   * @internal
   */
  connect(): { port: Port; board: Board } {
    this.#port?.close();
    const binding = this.#model.connect(makeError);
    const clock = new ModelClock(this.#model, this.#realTime);
    const alive = (): void => void binding.now();
    const port = createPort(binding, clock, (device) => this.#openUio(device, clock, alive));
    const close = (): void => {
      clock.stop();
      port.close();
    };
    this.#port = { ...port, close };
    return { port: this.#port, board: this.#board };
  }

  /**
   * Writes a register as the board's kernel would, behind the driver's back and in no time.
   * @internal
   */
  kernelWrite(region: Region, offset: number, value: number, bytes: 1 | 2 | 4 = 4): void {
    this.#model.kernelWrite(region, offset, value, bytes);
  }

  /**
   * Changes the function clock as cpufreq would. The card's clock follows at once.
   * @internal
   */
  setPll({ pllm, postdiv }: Pick<SimOptions, 'pllm' | 'postdiv'>): void {
    if (pllm !== undefined) this.kernelWrite('pll', PLLM, pllm);
    if (postdiv !== undefined) this.kernelWrite('pll', POSTDIV, DIVIDER_ENABLED | (postdiv - 1));
  }

  /**
   * Has the model judge the port's accesses as those of a kernel or a boot loader.
   * @internal
   */
  setPrivileged(privileged: boolean): void {
    this.#model.setPrivileged(privileged);
  }

  /**
   * Each different warning so far.
   * @internal
   */
  get warnings(): string[] {
    return this.#model.warnings().split('\n').slice(0, -1);
  }

  /** Cuts the power and releases the files. Throws any driver error or file error still unseen. */
  close(): void {
    if (this.#final) return;
    this.#final = { stats: this.stats, nowUs: this.nowUs };
    try {
      this.#port?.close();
    } finally {
      this.#model.close();
    }
  }

  #openUio(device: string, clock: ModelClock, alive: () => void): Interrupt {
    if (device !== this.#board.uioDevice) {
      throw makeError('NO_INTERRUPT', `the simulated board has no ${printable(device)}`);
    }
    let closed = false;
    const check = (): void => {
      if (closed) throw new MmcsdError('CLOSED', 'the interrupt is closed; open the card again');
      alive();
    };
    return {
      enable: (): void => {
        check();
        this.#model.enableInterrupt();
      },
      wait: (timeoutUs): Promise<boolean> => {
        check();
        return clock.awaitInterrupt(timeoutUs);
      },
      close: (): void => {
        closed = true;
      },
    };
  }
}
