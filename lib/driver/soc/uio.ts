import type { MemoryRange } from './board.js';
import { readText, type System } from './system.js';

export interface UioDevice {
  readonly path: string;
  /** Its second map, which boards use to name the DMA buffer. */
  readonly buffer?: MemoryRange;
}

export const UIO_FIX =
  'none is needed, as polling costs only some CPU time. Interrupts need a kernel with UIO, as docs/board-setup.md describes';

function readMap(system: System, device: string, map: number): MemoryRange | undefined {
  const field = (name: string): number =>
    parseInt(readText(system, `/sys/class/uio/${device}/maps/map${map}/${name}`), 16);
  const range = { address: field('addr'), bytes: field('size') };
  return range.address > 0 && range.bytes > 0 ? range : undefined;
}

/** The UIO device whose first map is the controller's window. */
export function findUio(system: System, base: number): UioDevice | undefined {
  const device = system
    .list('/sys/class/uio')
    ?.find((name) => readMap(system, name, 0)?.address === base);
  return device ? { path: `/dev/${device}`, buffer: readMap(system, device, 1) } : undefined;
}
