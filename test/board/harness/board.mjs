// Boots the virtual board and runs shell commands on it. docs/virtual-board.md has the options.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeMachine, MiB, qemuArguments } from './machine.mjs';
import { part } from './parts.mjs';

export { MiB };

const DEFAULT_TIMEOUT_MS = 300_000;
const CONSOLE_LINES_SHOWN = 25;
const CONSOLE_POLL_MS = 20;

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
  #hasEnded = false;
  #keyboard;
  #consoleMatched = 0;
  #problems = [];
  #complaints = '';
  #commandDone;
  #endCommand;
  #state = 'starting'; // then 'idle' between scripts, and 'busy' during one

  constructor(machine) {
    this.folder = fs.mkdtempSync(join(tmpdir(), 'mmcsd-board-'));
    this.machine = machine;
    this.image = machine.image = resolve(machine.image ?? this.path('card.img'));
  }

  async start() {
    if (this.machine.cardBytes) {
      fs.appendFileSync(this.image, '');
      fs.truncateSync(this.image, this.machine.cardBytes);
    }
    fs.writeFileSync(this.path('.console.out'), '');
    execFileSync('mkfifo', [this.path('.console.in')]);
    this.#keyboard = await fs.promises.open(this.path('.console.in'), 'r+');
    const program = part('qemu', 'qemu-system-arm');
    this.#qemu = spawn(program, qemuArguments(this.machine, this.folder), { cwd: this.folder });
    this.#ended = once(this.#qemu, 'close').then(() => (this.#hasEnded = true));
    this.#qemu.stdin.on('error', () => {}); // #check reports QEMU's end, with the reason
    this.#qemu.stderr.on('data', (text) => (this.#complaints += text));
    this.#beginCommand();
    createInterface({ input: this.#qemu.stdout }).on('line', (line) => {
      if (line === 'done') this.#endCommand();
      else this.#problems.push(line);
    });
  }

  /** Waits until guest/init is ready for `run` and the like. */
  async untilShell() {
    await this.#untilDone('booting', DEFAULT_TIMEOUT_MS);
  }

  /** A path in the folder that the guest reaches with `host get NAME` and `host put NAME`. */
  path(name) {
    return join(this.folder, name);
  }

  /** All that the board has printed on its serial console. */
  get console() {
    return this.#text('.console.out').replaceAll('\r', '');
  }

  /** What a kernel or U-Boot did that is outside the specification, each thing once. */
  get warnings() {
    return this.#text('.warnings').split('\n').slice(0, -1);
  }

  /** Types a line on a stock board's serial console, and Enter. */
  type(line) {
    fs.writeSync(this.#keyboard.fd, `${line}\r`);
  }

  /**
   * Waits for the console to show `pattern`, after the end of the last match. Resolves to the match,
   * whose `input` starts there. Rejects if the model saw a driver error.
   */
  async expect(pattern, { timeoutMs = DEFAULT_TIMEOUT_MS } = {}) {
    const deadline = Date.now() + timeoutMs;
    const doing = `waiting for ${pattern}`;
    for (;;) {
      const match = pattern.exec(this.console.slice(this.#consoleMatched));
      this.#check(doing);
      if (match) {
        this.#consoleMatched += match.index + match[0].length;
        return match;
      }
      if (Date.now() > deadline) throw this.#failure(doing, `No match after ${timeoutMs} ms`);
      await sleep(CONSOLE_POLL_MS);
    }
  }

  /** Runs a script under `sh -e -o pipefail`. Rejects if the model saw a driver error. */
  async run(script, { timeoutMs = DEFAULT_TIMEOUT_MS } = {}) {
    if (this.#state === 'starting') throw new Error('The board has no shell yet: see untilShell');
    if (this.#state === 'busy') throw new Error('The board runs one command at a time');
    this.#state = 'busy';
    fs.writeFileSync(this.path('.command'), script);
    this.#beginCommand();
    this.#qemu.stdin.write('\n');
    await this.#untilDone(script, timeoutMs);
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

  /** Ends QEMU, and keeps the card and the console. */
  async powerOff() {
    // An idle guest ends QEMU itself, which then finishes its trace file.
    if (this.#state !== 'idle') this.#qemu?.kill('SIGKILL');
    this.#qemu?.stdin.end();
    await this.#ended;
    await this.#keyboard?.close();
  }

  /** Ends QEMU and deletes the board's folder. */
  async close() {
    await this.powerOff();
    fs.rmSync(this.folder, { recursive: true, force: true });
  }

  #text(name) {
    return fs.readFileSync(this.path(name), 'utf8');
  }

  #beginCommand() {
    this.#commandDone = new Promise((end) => (this.#endCommand = end));
  }

  async #untilDone(doing, timeoutMs) {
    const deadline = setTimeout(() => {
      this.#complaints += `No end after ${timeoutMs} ms`;
      this.#qemu.kill('SIGKILL');
    }, timeoutMs);
    await Promise.race([this.#commandDone, this.#ended]);
    clearTimeout(deadline);
    this.#state = 'idle';
    this.#check(doing);
  }

  #check(doing) {
    const problems = this.#problems.splice(0);
    if (this.#hasEnded) problems.push(`QEMU ended: ${this.#complaints}`);
    if (problems.length > 0) throw this.#failure(doing, problems.join('\n'));
  }

  #failure(doing, problem) {
    const tail = this.console.split('\n').slice(-CONSOLE_LINES_SHOWN).join('\n');
    return new Error(`${problem}\n--- while running:\n${doing}\n--- console:\n${tail}`);
  }
}

async function start(machine) {
  const board = new Board(machine);
  try {
    await board.start();
    if (machine.hasShell) await board.untilShell();
  } catch (error) {
    await board.close();
    throw error;
  }
  return board;
}

/** Resolves to a generic board, with no driver on the controller. Close it afterwards. */
export async function boot(options = {}) {
  return start(describeMachine(options));
}

const boardsOfTest = new WeakMap();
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

/**
 * Starts a machine that closes when the ava test `t` ends. A file's tests take turns. An earlier
 * board of this test that has the same card is switched off first.
 */
export async function startFor(t, machine) {
  await awaitTurn(t);
  const earlier = boardsOfTest.get(t) ?? [];
  const image = machine.image && resolve(machine.image);
  await Promise.all(earlier.filter((each) => each.image === image).map((each) => each.powerOff()));
  const board = await start(machine);
  boardsOfTest.set(t, [...earlier, board]);
  t.teardown(() => board.close());
  return board;
}

/** `boot`, for the ava test `t`. */
export async function bootFor(t, options) {
  return startFor(t, describeMachine(options));
}
