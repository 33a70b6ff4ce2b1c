// A Host over the PL181 of QEMU's Versatile board, driven through qtest. Behind it is QEMU's own
// SD card.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { matches } from '../../../dist/driver/host/host.js';

const BASE = 0x10005000;
const REGISTER = {
  argument: 0x08,
  command: 0x0c,
  response: 0x14,
  dataLength: 0x28,
  dataControl: 0x2c,
  status: 0x34,
  clear: 0x38,
  fifo: 0x80,
};
const COMMAND = { response: 0x40, long: 0x80, enable: 0x400 };
const STATUS = { commandTimeout: 0x4, dataEnd: 0x100 };

class Pl181Host {
  info = {
    soc: 'dm644x',
    slot: 0,
    mode: 'pio',
    wait: 'poll',
    modelled: true,
    functionClockHz: 100e6,
    maxWidth: 4,
    maxBytes: 8192,
    notes: [],
  };
  #queue = Promise.resolve();
  #timeUs = 0;
  #lastFailed = false;

  constructor(file) {
    const drive = `if=sd,format=raw,file=${file}`;
    const quiet = [
      '-display',
      'none',
      '-nodefaults',
      '-audiodev',
      'none,id=none',
      '-qtest-log',
      'none',
    ];
    this.qemu = spawn('qemu-system-arm', [
      '-M',
      'versatilepb',
      '-S',
      '-qtest',
      'stdio',
      '-drive',
      drive,
      ...quiet,
    ]);
    this.lines = createInterface({ input: this.qemu.stdout })[Symbol.asyncIterator]();
  }

  /** Each access is [offset] to read, or [offset, value] to write. */
  async #access(...accesses) {
    const line = ([offset, value]) =>
      value === undefined ? `readl ${BASE + offset}\n` : `writel ${BASE + offset} ${value}\n`;
    this.qemu.stdin.write(accesses.map(line).join(''));
    const values = [];
    while (values.length < accesses.length) {
      const { value: reply } = await this.lines.next();
      if (!reply?.startsWith('OK')) throw new Error(`qtest answered ${reply}`);
      values.push(Number(reply.slice(3)));
    }
    return values;
  }

  async #moveData({ bytes, toCard }) {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const offsets = Array.from({ length: Math.ceil(bytes.length / 4) }, (_, word) => 4 * word);
    await this.#access([REGISTER.dataLength, bytes.length], [REGISTER.dataControl, toCard ? 1 : 3]);
    if (toCard) {
      const padded = Buffer.concat([bytes, Buffer.alloc(3)]);
      await this.#access(...offsets.map((at) => [REGISTER.fifo, padded.readUInt32LE(at)]));
    } else {
      // The FIFO is refilled when the status is read.
      const values = await this.#access(
        ...offsets.flatMap(() => [[REGISTER.status], [REGISTER.fifo]]),
      );
      offsets.forEach((at, word) => view.setUint32(at, values[2 * word + 1], true));
    }
    const [, status] = await this.#access([REGISTER.status], [REGISTER.status]);
    return (status & STATUS.dataEnd) !== 0;
  }

  async #send({ index, argument, response, data, expect }, answer) {
    const kind =
      response === 'none' ? 0 : COMMAND.response | (response === 'r2' ? COMMAND.long : 0);
    await this.#access(
      [REGISTER.clear, 0x7ff],
      [REGISTER.argument, argument],
      [REGISTER.command, index | kind | COMMAND.enable],
    );
    const [status, ...words] = await this.#access(
      [REGISTER.status],
      ...[0, 4, 8, 12].map((at) => [REGISTER.response + at]),
    );
    if (status & STATUS.commandTimeout) return 'RESPONSE_TIMEOUT';
    answer.words = words.slice(0, { none: 0, r2: 4 }[response] ?? 1);
    if (expect && !matches(words[0], expect)) return 'CARD_ERROR';
    return !data || (await this.#moveData(data)) ? undefined : 'DATA_TIMEOUT';
  }

  execute({ commands, chained }) {
    return (this.#queue = this.#queue.then(async () => {
      const answers = [];
      let code = chained && this.#lastFailed ? 'SKIPPED' : undefined;
      for (const command of commands) {
        if (code) break;
        answers.push({ words: [], endUs: this.#timeUs });
        code = await this.#send(command, answers.at(-1));
      }
      this.#lastFailed = code !== undefined;
      return {
        startUs: this.#timeUs,
        answers,
        ...(code && { fault: { code, controllerStatus: 0 } }),
      };
    }));
  }

  async configure(bus) {
    return bus;
  }

  async sleep(us) {
    this.#timeUs += us;
  }

  now() {
    return this.#timeUs;
  }

  async close() {
    if (this.qemu.kill()) await once(this.qemu, 'close');
  }
}

export function openPl181(file) {
  return new Pl181Host(file);
}
