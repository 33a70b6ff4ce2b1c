// A DA8xx's pins, which only the kernel or the boot loader can give to the controller. A device
// tree's settings apply only when a driver binds, so with the kernel's driver off they may not have.
import type { Board } from './board.js';
import { treeDevice } from './device-tree.js';
import { PROFILES, slotProfile } from './profiles.js';
import { PLATFORM, readText, SetupError, type System } from './system.js';

const PINCTRL = '/sys/kernel/debug/pinctrl';
const PINMUX0 = 0x01c14120;
const MMC_FUNCTION = 2;

/** Whether each pin is the controller's, where debugfs shows that. */
function readPins(system: System, pins: readonly number[]): boolean[] | undefined {
  const folder = system.list(PINCTRL)?.find((name) => name.startsWith(PINMUX0.toString(16)));
  const text = folder ? readText(system, `${PINCTRL}/${folder}/pins`) : '';
  const functions = pins.map((pin) => {
    // Older kernels show some other register, so the address has to be the right one.
    const register = (PINMUX0 + 4 * (pin >> 3)).toString(16);
    const [, value] =
      new RegExp(`^pin ${pin} .*\\b${register} ([\\da-f]{8})\\b`, 'm').exec(text) ?? [];
    return value === undefined ? undefined : (parseInt(value, 16) >>> (4 * (pin & 7))) & 0xf;
  });
  return functions.includes(undefined) ? undefined : functions.map((each) => each === MMC_FUNCTION);
}

/** The kernel sets a device's pins before any driver's probe, and this driver's fails at once. */
function pinsFix(system: System, board: Board): string {
  const device = treeDevice(system, board);
  const byBootLoader = 'have U-Boot use the card once before it starts Linux, as `mmc rescan` does';
  if (!device) return byBootLoader;
  const override = `${PLATFORM}/devices/${device}/driver_override`;
  return `run \`echo reg-fixed-voltage > ${override}; echo ${device} > ${PLATFORM}/drivers_probe; echo > ${override}\` after each boot, or ${byBootLoader}`;
}

/** Throws if the pins are seen to be wrong. Returns the doubt, if they cannot be seen. */
export function checkPins(system: System, board: Board): SetupError | undefined {
  const { soc, slot, maxWidth } = board;
  if (PROFILES[soc].system) return undefined;
  const { kernelPins } = slotProfile(soc, slot);
  const areOurs = kernelPins && readPins(system, kernelPins);
  if (!areOurs) {
    const look =
      treeDevice(system, board) && !system.list(PINCTRL)
        ? ' To see them, run `mount -t debugfs debugfs /sys/kernel/debug`.'
        : '';
    const problem = "there is no telling whether the slot's pins are given to the controller";
    return new SetupError(
      'NO_CARD',
      problem,
      `if a card is in and does not answer, ${pinsFix(system, board)}.${look}`.replace(/\.$/, ''),
    );
  }
  if (maxWidth === 1 ? areOurs.includes(true) : !areOurs.includes(false)) return undefined;
  const problem = "the slot's pins are not given to the controller, so no card can be heard";
  throw new SetupError('NO_CONTROLLER', problem, pinsFix(system, board));
}
