// What the operator sees.
import { ignore } from '../../common/errors.js';
import { printable } from '../../common/text.js';
import type { OpenOptions } from '../../runtime/node/open.js';
import type { ImageProgress } from '../../tools/image/options.js';
import type { CardRecord } from '../../tools/provision/record.js';
import type { StationEvent } from '../../tools/provision/station.js';
import type { Context } from '../context.js';

const COLOURS = { PASS: '1;30;42', FAIL: '1;97;41', UNFINISHED: '7' };
const REDRAW_MS = 100;

export function describeValues(values: CardRecord['values']): string {
  const pairs = Object.entries(values).map(([name, value]) => `${name}=${value}`);
  return printable(pairs.join(' '));
}

function describeProgress({ phase, doneBytes, totalBytes }: ImageProgress): string {
  return totalBytes ? `${phase} ${Math.floor((100 * doneBytes) / totalBytes)}%` : phase;
}

/** A line for each result and, on a terminal, a last line with the state of every board. */
export class StationDisplay {
  private readonly states: string[];
  private drawnMs: number = -Infinity;
  private written: Promise<void> = Promise.resolve();

  constructor(
    private readonly context: Context,
    boards: readonly OpenOptions[],
  ) {
    this.states = boards.map(() => 'connecting');
    if (boards.length > 1)
      boards.forEach(({ via = '' }, board) => this.note(board, `is ${printable(via)}`));
  }

  show(event: StationEvent): void {
    const { board } = event;
    const { environment } = this.context;
    const before = this.states[board];
    switch (event.type) {
      case 'progress':
        this.states[board] = describeProgress(event);
        if (environment.wallMs() - this.drawnMs < REDRAW_MS) return;
        break;
      case 'finished':
        this.states[board] = event.record.result;
        this.announce(board, event.record);
        break;
      case 'waiting':
        this.states[board] = 'insert a card';
        if (!environment.errorColumns) this.note(board, 'waiting for a card');
        break;
      case 'started':
        this.states[board] = 'starting';
        break;
      case 'occupied':
        this.states[board] = 'remove the card';
        this.note(board, 'this card has been done already; take it out to go on');
        break;
      case 'offline':
        this.states[board] = event.willRetry ? 'reconnecting' : 'STOPPED';
        if (before !== this.states[board] && !this.isLoneCard())
          this.note(board, `${this.states[board]}: ${event.error.message}`);
    }
    this.draw();
  }

  async finish(): Promise<void> {
    this.erase();
    await this.written;
  }

  /** Then the command itself ends with the error. */
  private isLoneCard(): boolean {
    return this.states.length === 1 && !('watch' in this.context.flags);
  }

  private label(board: number): string {
    return this.states.length > 1 ? `[${board + 1}] ` : '';
  }

  private note(board: number, text: string): void {
    this.erase();
    this.context.status.say(this.label(board) + text);
  }

  private announce(board: number, { result, values, card, error }: CardRecord): void {
    const { environment, flags } = this.context;
    const isTerminal = flags.json ? environment.errorColumns : environment.isOutputTerminal;
    const verdict =
      isTerminal && !process.env.NO_COLOR ? `\x1b[${COLOURS[result]}m ${result} \x1b[0m` : result;
    const facts = [verdict, describeValues(values), card && `CID ${card.cid}`, error?.message];
    const line = facts.filter(Boolean).join('  ');
    this.erase();
    if (flags.json) this.note(board, line);
    else this.written = environment.writeOutput(`${this.label(board)}${line}\n`).catch(ignore);
  }

  private draw(): void {
    const { environment } = this.context;
    if (!environment.errorColumns) return;
    const line = this.states.map((state, board) => this.label(board) + state).join('   ');
    this.erase();
    environment.writeError(line.slice(0, environment.errorColumns - 1));
    this.drawnMs = environment.wallMs();
  }

  private erase(): void {
    if (this.context.environment.errorColumns) this.context.environment.writeError('\r\x1b[K');
  }
}
