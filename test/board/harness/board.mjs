// Boots the virtual board and runs shell commands on it. docs/virtual-board.md has the options.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { describeMachine, MiB, qemuArguments } from './machine.mjs';
import { part } from './parts.mjs';

export { MiB };

const DEFAULT_TIMEOUT_MS = 300_000;
const CONSOLE_LINES_SHOWN = 25;

function readRange(path, offset, length) {
  const bytes = Buffer.alloc(length);
  const file = fs.openSync(path, 'r');
  fs.readSync(file, bytes, 0, length, offset);
  fs.closeSync(file);
  return bytes;
}

class Board {
  #qemu;
  #ended;
  #lines;
  #complaints = '';
  #busy = false;

  constructor(options) {
    this.folder = fs.mkdtempSync(join(tmpdir(), 'mmcsd-board-'));
    this.machine = describeMachine(options);
    this.image = this.machine.image = resolve(options.image ?? this.path('card.img'));
  }

  async start() {
    if (this.machine.cardBytes) {
      fs.appendFileSync(this.image, '');
      fs.truncateSync(this.image, this.machine.cardBytes);
    }
    const program = part('qemu', 'qemu-system-arm');
    this.#qemu = spawn(program, qemuArguments(this.machine, this.folder), { cwd: this.folder });
    this.#ended = once(this.#qemu, 'close');
    this.#qemu.stdin.on('error', () => {}); // #untilDone reports QEMU's end, with the reason
    this.#qemu.stderr.on('data', (text) => (this.#complaints += text));
    this.#lines = createInterface({ input: this.#qemu.stdout })[Symbol.asyncIterator]();
    await this.#untilDone('booting', DEFAULT_TIMEOUT_MS);
  }

  /** A path in the folder that the guest reaches with `host get NAME` and `host put NAME`. */
  path(name) {
    return join(this.folder, name);
  }

  /** All that the kernel has printed. */
  get console() {
    return fs.existsSync(this.path('.console')) ? this.#text('.console').replaceAll('\r', '') : '';
  }

  /** Runs a script under `sh -e -o pipefail`. Rejects if the model saw a driver error. */
  async run(script, { timeoutMs = DEFAULT_TIMEOUT_MS } = {}) {
    if (this.#busy) throw new Error('The board runs one command at a time');
    this.#busy = true;
    fs.writeFileSync(this.path('.command'), script);
    this.#qemu.stdin.write('\n');
    await this.#untilDone(script, timeoutMs).finally(() => (this.#busy = false));
    const [status, stdout, stderr] = ['.status', '.stdout', '.stderr'].map((n) => this.#text(n));
    return { status: Number(status), stdout, stderr };
  }

  /** `run`, for a script that must succeed. Resolves to its standard output, trimmed. */
  async sh(script, options) {
    const { status, stdout, stderr } = await this.run(script, options);
    if (status !== 0) throw this.#failure(script, `Exit code ${status}\n${stdout}${stderr}`);
    return stdout.trim();
  }

  /**
   * Runs a script as sshd would, for one client. `command` is that client's `ssh`, for `--via`, and
   * `ended` settles as `sh` does.
   */
  overLink(script, options) {
    fs.writeFileSync(this.path('.down'), '');
    fs.rmSync(this.path('.up'), { force: true });
    execFileSync('mkfifo', [this.path('.up')]);
    const folder = `'${this.folder.replaceAll("'", "'\\''")}'`;
    // The guest's open of the FIFO holds the machine still until the client is there.
    const guest = `host follow .down | (${script}) | host put .up`;
    return {
      command: `cd ${folder} && exec 3<&0; (cat <&3 >>.down; rm .down) >/dev/null 2>&1 & exec cat .up`,
      ended: this.sh(guest, options),
    };
  }

  /** Makes an executable file on the guest, from bytes or from the PC's file at a path. */
  async put(guestPath, source) {
    if (typeof source === 'string') fs.copyFileSync(source, this.path('.file'));
    else fs.writeFileSync(this.path('.file'), source);
    await this.sh(`host get .file >'${guestPath}'; chmod +x '${guestPath}'`);
  }

  /** The bytes of a file on the guest. */
  async get(guestPath) {
    await this.sh(`host put .file <'${guestPath}'`);
    return fs.readFileSync(this.path('.file'));
  }

  /** What the card holds, read from its image and not through any driver. */
  sectors(first, count) {
    return readRange(this.image, first * 512, count * 512);
  }

  /** Physical RAM, between commands. */
  readRam(address, length) {
    return readRange(this.path('.ram'), address - this.machine.ramBase, length);
  }

  writeRam(address, bytes) {
    const file = fs.openSync(this.path('.ram'), 'r+');
    fs.writeSync(file, bytes, 0, bytes.length, address - this.machine.ramBase);
    fs.closeSync(file);
  }

  /** Ends QEMU and deletes the board's folder. */
  async close() {
    // An idle guest ends QEMU itself, which then finishes its trace file.
    if (this.#busy) this.#qemu.kill('SIGKILL');
    this.#qemu?.stdin.end();
    await this.#ended;
    fs.rmSync(this.folder, { recursive: true, force: true });
  }

  #text(name) {
    return fs.readFileSync(this.path(name), 'utf8');
  }

  async #untilDone(doing, timeoutMs) {
    const deadline = setTimeout(() => {
      this.#complaints += `No end after ${timeoutMs} ms`;
      this.#qemu.kill('SIGKILL');
    }, timeoutMs);
    const problems = [];
    let line;
    while ((line = (await this.#lines.next()).value) !== 'done' && line !== undefined) {
      problems.push(line);
    }
    clearTimeout(deadline);
    if (line === undefined) {
      await this.#ended;
      problems.push(`QEMU ended: ${this.#complaints}`);
    }
    if (problems.length > 0) throw this.#failure(doing, problems.join('\n'));
  }

  #failure(doing, problem) {
    const tail = this.console.split('\n').slice(-CONSOLE_LINES_SHOWN).join('\n');
    return new Error(`${problem}\n--- while running:\n${doing}\n--- console:\n${tail}`);
  }
}

/** Resolves to a board at its prompt, with no driver on the controller. Close it afterwards. */
export async function boot(options = {}) {
  const board = new Board(options);
  try {
    await board.start();
  } catch (error) {
    await board.close();
    throw error;
  }
  return board;
}

const turns = new WeakMap();
let lastTurnOver = Promise.resolve();

// ava starts all of a file's tests at once, and its --serial would run the files one by one too.
function awaitTurn(t) {
  if (!turns.has(t)) {
    turns.set(t, lastTurnOver);
    lastTurnOver = Promise.all([lastTurnOver, new Promise((end) => t.teardown(end))]);
  }
  return turns.get(t);
}

/** `boot`, for a board that closes when the ava test `t` ends. A file's tests take turns. */
export async function bootFor(t, options) {
  await awaitTurn(t);
  const board = await boot(options);
  t.teardown(() => board.close());
  return board;
}
