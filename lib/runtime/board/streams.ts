// Descriptors that may be pipes or terminals, used without ever blocking the event loop.
import { TurnQueue } from '../../common/turn-queue.js';
import { checked } from './file-calls.js';
import { native } from './native.js';

export const [STDIN, STDOUT, STDERR] = [0, 1, 2];
const EAGAIN = 11;

export class Stream {
  private readonly waits: Set<() => void> = new Set();
  private readonly writes: TurnQueue = new TurnQueue();
  private isStopped: boolean = false;

  constructor(private readonly fd: number) {}

  /** Resolves to the number of bytes read: 0 at the end. */
  async read(into: Uint8Array): Promise<number> {
    for (;;) {
      await this.until(native.whenReadable);
      const count = native.readSome(this.fd, into);
      if (count !== -EAGAIN) return checked(count, 'read');
    }
  }

  /** Writes all the parts, after all earlier ones. */
  write(parts: readonly Uint8Array[]): Promise<void> {
    return this.writes.run(async () => {
      for (let rest of parts) {
        while (rest.length > 0) {
          await this.until(native.whenWritable);
          const count = native.writeSome(this.fd, rest);
          if (count !== -EAGAIN) rest = rest.subarray(checked(count, 'write'));
        }
      }
    });
  }

  /** Makes every read and write fail, those that are waiting too. */
  stop(): void {
    this.isStopped = true;
    for (const end of this.waits) end();
  }

  private until(ready: typeof native.whenReadable): Promise<void> {
    return new Promise((resolve, reject) => {
      const end = (): void => {
        native.cancel(watch);
        this.waits.delete(end);
        if (this.isStopped) reject(new Error('the stream was closed'));
        else resolve();
      };
      const watch = ready(this.fd, this.isStopped ? 0 : Infinity, end);
      this.waits.add(end);
    });
  }
}
