import { printable } from '../../common/text.js';
import { SOC_NAMES, type SocName } from './board.js';
import { PROFILES } from './profiles.js';
import { readCpuInfo, readText, SetupError, type System } from './system.js';

const ARM926 = /^(CPU part\s*: 0x926|(Processor|model name)\s*: ARM926)/m;

/**
 * Asks the OS which chip this is, since the families' addresses overlap and probing is not safe.
 * `claimed` can name a board that the OS does not, but it cannot overrule the OS.
 */
export function identifySoc(system: System, claimed?: SocName): SocName {
  if (!system.list('/proc')?.length)
    throw new SetupError(
      'NO_ACCESS',
      'without /proc, there is no telling which chip this is',
      'run `mount -t proc proc /proc`',
    );
  const cpuinfo = readText(system, '/proc/cpuinfo');
  const names = [
    ...readText(system, '/proc/device-tree/compatible').split('\0'),
    readCpuInfo(system, 'Hardware'),
  ].filter(Boolean);

  const found = SOC_NAMES.find((soc) => names.some((name) => PROFILES[soc].knownAs.test(name)));
  if (found && claimed && found !== claimed) {
    const problem = `the OS says that this is a ${PROFILES[found].title}, not a ${PROFILES[claimed].title}`;
    throw new SetupError('NO_CONTROLLER', problem, 'leave out --soc');
  }
  if (found) return found;

  const machine = printable(names[0] ?? (readCpuInfo(system, 'model name') || 'unknown'));
  if (!ARM926.test(cpuinfo) || names.some((name) => /DM646/i.test(name))) {
    throw new SetupError(
      'NO_CONTROLLER',
      `this machine (${machine}) has no DaVinci MMC/SD controller`,
      'use --via COMMAND to reach a board, or --sim FILE to use the model',
    );
  }
  if (claimed) return claimed;
  // Vendors kept this name of the first board for other DM chips too. The JTAG ID settles it.
  if (names.includes('DaVinci EVM')) return 'dm644x';
  throw new SetupError(
    'NO_CONTROLLER',
    `the OS does not say which chip this board (${machine}) has`,
    `if it is a DaVinci, name it with --soc (${SOC_NAMES.join(', ')})`,
  );
}
