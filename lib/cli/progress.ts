import { formatBytes } from '../common/quantity.js';
import type { Progress } from '../driver/block-device.js';
import type { Environment } from './environment.js';

const TERMINAL_INTERVAL_MS = 100;
const LOG_INTERVAL_MS = 5000;
const WIDEST_BAR = 30;
const CLEAR_LINE = '\r\x1b[K';

function formatLeft(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')} left`;
}

/** Standard error: a bar that is redrawn on a terminal, and an occasional line in a log. */
export class StatusLine {
  private isDrawn: boolean = false;

  constructor(private readonly environment: Environment) {}

  /** A callback that shows the progress of one piece of work. */
  track(label: string): (progress: Progress) => void {
    const { environment } = this;
    const columns = environment.errorColumns;
    const startMs = environment.wallMs();
    let shownMs = columns ? -Infinity : startMs;
    return ({ doneBytes, totalBytes }) => {
      const now = environment.wallMs();
      if (now - shownMs < (columns ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS)) return;
      shownMs = now;
      let text = formatBytes(doneBytes);
      const share = totalBytes ? Math.min(doneBytes / totalBytes, 1) : 0;
      if (totalBytes) text = `${Math.floor(100 * share)}%  ${text} of ${formatBytes(totalBytes)}`;
      if (share > 0) text += `  ${formatLeft(((now - startMs) * (1 - share)) / share)}`;
      if (columns) this.draw(label, totalBytes ? share : undefined, text, columns);
      else environment.writeError(`${label}: ${text}\n`);
    };
  }

  /** Prints a line that stays. */
  say(text: string): void {
    this.clear();
    this.environment.writeError(`${text}\n`);
  }

  clear(): void {
    if (this.isDrawn) this.environment.writeError(CLEAR_LINE);
    this.isDrawn = false;
  }

  private draw(label: string, share: number | undefined, text: string, columns: number): void {
    const width = Math.min(WIDEST_BAR, columns - label.length - text.length - 6);
    const hasBar = share !== undefined && width >= 5;
    const bar = hasBar ? `[${'#'.repeat(Math.round(share * width)).padEnd(width, '-')}] ` : '';
    this.environment.writeError(CLEAR_LINE + `${label} ${bar}${text}`.slice(0, columns - 1));
    this.isDrawn = true;
  }
}
