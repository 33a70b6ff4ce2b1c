// What the device tree says, on the boards that have one.
import { viewOf } from '../../common/sectors.js';
import type { Board, MemoryRange } from './board.js';
import { slotProfile } from './profiles.js';
import { PLATFORM, readText, type System } from './system.js';

export const DEVICE_TREE = '/proc/device-tree';

/** A property's 32-bit cells; none if it is absent. */
export function readCells(system: System, path: string): number[] {
  const view = viewOf(system.read(path) ?? new Uint8Array());
  return Array.from({ length: view.byteLength >> 2 }, (_, cell) => view.getUint32(4 * cell));
}

function readRanges(system: System, node: string): MemoryRange[] {
  const cells = readCells(system, `${node}/reg`);
  return cells
    .flatMap((address, at) => (at % 2 ? [] : [{ address, bytes: cells[at + 1] ?? 0 }]))
    .filter(({ bytes }) => bytes > 0);
}

export function fittedRam(system: System): MemoryRange[] {
  const nodes = (system.list(DEVICE_TREE) ?? []).filter((name) => /^memory(@|$)/.test(name));
  return nodes.flatMap((node) => readRanges(system, `${DEVICE_TREE}/${node}`));
}

export interface ReservedMemory extends MemoryRange {
  readonly name: string;
  /** A driver or another node refers to it, or it is named for a DSP. */
  readonly isInUse: boolean;
}

export function reservedMemory(system: System): ReservedMemory[] {
  const folder = `${DEVICE_TREE}/reserved-memory`;
  return (system.list(folder) ?? []).flatMap((name) => {
    const properties = system.list(`${folder}/${name}`) ?? [];
    const isInUse =
      /dsp|cmem/i.test(name) ||
      properties.some((each) => /^(compatible|(linux,)?phandle)$/.test(each));
    return readRanges(system, `${folder}/${name}`).map((range) => ({ ...range, name, isInUse }));
  });
}

/** The controller's platform device. It is named after its address, or on older kernels its slot. */
export function treeDevice(system: System, { soc, slot }: Board): string | undefined {
  return system
    .list(`${PLATFORM}/devices`)
    ?.find(
      (name) =>
        addressIn(name) === slotProfile(soc, slot).base ||
        (name === `da830-mmc.${slot}` && system.list(`${PLATFORM}/devices/${name}/of_node`)),
    );
}

export function addressIn(device: string): number | undefined {
  const [, digits] = /^([0-9a-f]{7,8})\./.exec(device) ?? [];
  return digits === undefined ? undefined : parseInt(digits, 16);
}

/** The folder of the controller's node. */
export function controllerNode(system: System, board: Board): string | undefined {
  const device = treeDevice(system, board);
  return device && `${PLATFORM}/devices/${device}/of_node`;
}

/** What the slot's wiring allows. */
export function wiringLimits(system: System, node: string): Pick<Board, 'maxClockHz' | 'maxWidth'> {
  const [maxClockHz] = readCells(system, `${node}/max-frequency`);
  // The MMC binding's default is one line. A node that is only UIO's follows no such binding.
  const isMmcNode = readText(system, `${node}/compatible`).includes('-mmc');
  const [lines = isMmcNode ? 1 : undefined] = readCells(system, `${node}/bus-width`);
  const maxWidth = ([1, 4, 8] as const).find((width) => width === lines);
  return { ...(maxClockHz && { maxClockHz }), ...(maxWidth && { maxWidth }) };
}
