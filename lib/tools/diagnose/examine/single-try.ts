// Single tries at a chosen clock and width. The driver's recovery would hide what is sought here.
import type { ErrorCode, SectorRange } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { blockCommands } from '../../../driver/card/protocol/blocks.js';
import { SLOW_BUS } from '../../../driver/card/protocol/bus.js';
import { sdStatus, sendExtCsd, sendScr } from '../../../driver/card/protocol/commands.js';
import { explain, hasFailed, isTransient } from '../../../driver/card/protocol/explain.js';
import type { Limits } from '../../../driver/card/protocol/limits.js';
import { resync } from '../../../driver/card/protocol/resync.js';
import type { Session } from '../../../driver/card/protocol/session.js';
import { ERRORS, OUT_OF_RANGE } from '../../../driver/card/protocol/status.js';
import type { BusSettings, Command } from '../../../driver/host/host.js';
import type { Symptom } from '../diagnosis.js';
import { ceiling } from '../timing.js';
import type { CommandMonitor } from './command-monitor.js';

export type ReadOutcome =
  | { readonly symptom?: undefined; readonly bytes: Uint8Array; readonly delayUs: number }
  | { readonly symptom: Symptom };

export class SingleTryReader {
  limits: Limits;
  blocksRead: number = 0;

  constructor(
    readonly session: Session,
    private readonly monitor: CommandMonitor,
  ) {
    this.limits = session.bus.limits;
  }

  /** The time on the wire is not part of `delayUs`, nor is a link's. */
  async read(bus: BusSettings, { sector, count }: SectorRange): Promise<ReadOutcome> {
    const { session, limits } = this;
    const bytes = new Uint8Array(count * SECTOR_BYTES);
    const outcome = await this.attempt(bus, bytes, () =>
      blockCommands(
        { session, limits, partition: 'user', signal: undefined },
        { toCard: false, sector, bytes, framing: 'counted' },
      ),
    );
    if (!outcome.symptom) this.blocksRead += count;
    return outcome;
  }

  /** Registers come over the data lines, but not from the card's memory. MMC 3 has none such. */
  readRegister(bus: BusSettings, name: 'scr' | 'ssr' | 'extCsd'): Promise<ReadOutcome> {
    const { session } = this;
    const bytes = new Uint8Array(session.capabilities[name]?.length ?? 0);
    return this.attempt(bus, bytes, () =>
      name === 'extCsd'
        ? [sendExtCsd(bytes)]
        : (name === 'scr' ? sendScr : sdStatus)(session.rca, bytes),
    );
  }

  private async attempt(
    setting: BusSettings,
    bytes: Uint8Array,
    commands: () => Command[],
  ): Promise<ReadOutcome> {
    const { session } = this;
    const { bus } = session;
    try {
      // A card is set up at the safe setting, or the driver would choose one of its own.
      for (const wanted of bus.identities ? [setting] : [SLOW_BUS, setting]) {
        session.wanted = wanted;
        if (!session.isPrepared('user')) await session.prepare();
      }
      const request = bus.request(commands(), this.limits);
      const reply = await bus.submit(request);
      if (reply.functionClockHz) bus.noteFunctionClock(reply.functionClockHz);
      if (hasFailed(reply)) throw explain(request, reply);
      const tookUs = (reply.answers[0]?.endUs ?? 0) - reply.startUs;
      const wireUs = (1e6 * bytes.length) / ceiling(session.actual, 'read');
      return { bytes, delayUs: Math.max(Math.round(tookUs - wireUs), 0) };
    } catch (error) {
      if (!isTransient(error)) throw error;
      return { symptom: await this.symptomOf(error.code) };
    }
  }

  /** Brings the card back to `tran`. What it says on the way tells more than the error. */
  private async symptomOf(code: ErrorCode): Promise<Symptom> {
    const { bus, rca } = this.session;
    if (!bus.identities) return code;
    const { answers, garbledCommands } = this.monitor;
    let status: number | undefined;
    try {
      status = await resync(bus, rca, this.limits);
    } catch (error) {
      if (!isTransient(error)) throw error;
      return error.code;
    }
    if (status === undefined) return this.monitor.answers === answers ? this.findAgain() : code;
    if (status & ERRORS & ~OUT_OF_RANGE) return 'CARD_ERROR';
    return this.monitor.garbledCommands > garbledCommands ? 'COMMAND_CRC' : code;
  }

  /** A card that ignores its address and answers a new identification has lost power. */
  private async findAgain(): Promise<Symptom> {
    const { session } = this;
    session.wanted = SLOW_BUS;
    try {
      await session.prepare();
      return 'RESET';
    } catch (error) {
      if (!isTransient(error)) throw error;
      return error.code;
    }
  }
}
