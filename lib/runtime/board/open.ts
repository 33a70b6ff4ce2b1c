// This machine's controller: the only one that mmcsd-board reaches.
import { MmcsdError } from '../../common/errors.js';
import type { Card } from '../../driver/card/card.js';
import { checkDriverOptions, type DriverOptions } from '../../driver/card/options.js';
import { Slot } from '../../driver/card/slot.js';
import type { Host } from '../../driver/host/host.js';
import { openHost } from '../../driver/host/open-host.js';
import { createPort, makeError } from '../../driver/port/binding.js';
import type { Interrupt, Port } from '../../driver/port/port.js';
import { preflight } from '../../driver/soc/preflight.js';
import { systemOver } from '../../driver/soc/system.js';
import { listFolder, readWhole } from './file-calls.js';
import { native } from './native.js';
import { sleep } from './timers.js';

native.hooks.makeError = makeError;

export const system = systemOver(readWhole, listFolder);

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
  const board = preflight(system, options);
  return openHost(openPort(), board, options);
}

export async function openSlot(options: DriverOptions = {}): Promise<Slot> {
  return new Slot(await openBoard(options), options);
}

export async function open(options: DriverOptions = {}): Promise<Card> {
  return (await openSlot(options)).soleCard();
}
