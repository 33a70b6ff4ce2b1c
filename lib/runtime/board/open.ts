// This machine's controller: the only one that mmcsd-board reaches.
import { MmcsdError } from '../../common/errors.js';
import type { Card } from '../../driver/card/card.js';
import { checkDriverOptions, type DriverOptions } from '../../driver/card/options.js';
import { Slot } from '../../driver/card/slot.js';
import type { Host } from '../../driver/host/host.js';
import { openLocalHost } from '../../driver/host/open-host.js';
import { createPort, makeError } from '../../driver/port/binding.js';
import type { Interrupt, Port } from '../../driver/port/port.js';
import { reachBoard } from '../../driver/soc/local-board.js';
import { withTakeOver } from '../../driver/soc/preflight.js';
import { orUndefined, systemOver } from '../../driver/soc/system.js';
import { bytesOf } from './encoding.js';
import { checked, listFolder, onPath, OWN_POSITION, readWhole, realPath } from './file-calls.js';
import { native } from './native.js';
import { thisProcess } from './process.js';
import { sleep } from './timers.js';

native.hooks.makeError = makeError;

const [O_WRONLY, O_EXCL] = [1, 0o200];

function writeAndClose(fd: number, text: string): void {
  const written = native.write(fd, bytesOf(text), OWN_POSITION);
  native.close(fd);
  checked(written, 'write');
}

function openWith(flags: number, path: string): number {
  return onPath((name) => native.open(name, flags, 0), 'open', path);
}

export const system = systemOver({
  read: readWhole,
  list: listFolder,
  realPath,
  write: (path, text) => writeAndClose(openWith(O_WRONLY, path), text),
  openExclusive(path): () => void {
    const fd = openWith(O_EXCL, path);
    return () => native.close(fd);
  },
  writeOnExit(path, text): () => void {
    const fd = native.writeOnExit(path, text);
    return () => orUndefined(() => writeAndClose(fd, '.'));
  },
  sleep,
});

function openInterrupt(device: string): Interrupt {
  const uio = native.openUio(device);
  let endWait: (() => void) | undefined;
  return {
    enable: uio.enable.bind(uio),
    wait: (timeoutUs) =>
      new Promise((resolve, reject) => {
        const watch = native.whenReadable(uio.descriptor(), timeoutUs, (isReady) => {
          try {
            resolve(isReady && uio.hasFired());
          } catch (error) {
            reject(error);
          }
        });
        endWait = (): void => {
          native.cancel(watch);
          resolve(false);
        };
      }),
    close(): void {
      endWait?.();
      uio.close();
    },
  };
}

export function openPort(): Port {
  return createPort(native.openMemory('/dev/mem'), { sleep, sleepRealTime: sleep }, openInterrupt);
}

const NODE_ONLY = ['sim', 'simCard', 'via', 'linkTimeoutMs'];

/** Dropping these would send a command that was meant for another card to this board's. */
export function refuseOtherTargets(target: object): void {
  const given = NODE_ONLY.find((key) => (target as Record<string, unknown>)[key] !== undefined);
  if (given === undefined) return;
  const what = given.startsWith('sim') ? 'the model (sim)' : 'the link to another board (via)';
  const message = `mmcsd-board drives only this board's controller; ${what} needs the package under Node, on a PC`;
  throw new MmcsdError('UNSUPPORTED', message);
}

export async function openBoard(options: DriverOptions, target: object = options): Promise<Host> {
  checkDriverOptions(options, ['sim', 'via', 'linkTimeoutMs']);
  refuseOtherTargets(target);
  return openLocalHost(
    reachBoard(system, openPort, withTakeOver(options, thisProcess.env)),
    options,
  );
}

export async function openSlot(options: DriverOptions = {}): Promise<Slot> {
  return new Slot(await openBoard(options), options);
}

export async function open(options: DriverOptions = {}): Promise<Card> {
  return (await openSlot(options)).soleCard();
}
