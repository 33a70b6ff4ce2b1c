// The password lock (CMD42) and temporary write protection (CMD27). Both can be undone.
import { hasCode, MmcsdError, refuseArgument } from '../../../common/errors.js';
import { encodeUtf8 } from '../../../common/text.js';
import type { Command } from '../../host/host.js';
import { checkAccess, lockTabError } from '../protocol/blocks.js';
import { awaitTran, lockUnlock, programCsd, setBlocklen } from '../protocol/commands.js';
import { amend, isTransient } from '../protocol/explain.js';
import type { Limits } from '../protocol/limits.js';
import { resync } from '../protocol/resync.js';
import type { Session } from '../protocol/session.js';
import { crcByte } from '../registers/bits.js';
import { CLASS, TMP_WRITE_PROTECT } from '../registers/csd.js';

/** One to 16 bytes. A string counts as its UTF-8. */
export type Password = string | Uint8Array;

const FLAGS = { unlock: 0, set: 1, clear: 2, lock: 4, forceErase: 8 } as const;
const LONGEST_PASSWORD = 16;
const FORCED_ERASE_MS = 180_000;

export function passwordBytes(password: unknown): Uint8Array {
  const bytes = typeof password === 'string' ? encodeUtf8(password) : password;
  if (bytes instanceof Uint8Array && bytes.length >= 1 && bytes.length <= LONGEST_PASSWORD) {
    return Uint8Array.from(bytes);
  }
  refuseArgument(
    `a password must be a string or Uint8Array of 1 to ${LONGEST_PASSWORD} bytes; give another`,
  );
}

/** These changes are not safe to repeat blindly, so each is sent once and the card is asked anew. */
async function change(session: Session, commands: Command[], limits: Limits): Promise<void> {
  const { bus, rca } = session;
  let failure: MmcsdError | undefined;
  try {
    await bus.send([...commands, awaitTran(rca)], limits);
  } catch (error) {
    if (!isTransient(error) && !hasCode(error, 'WRONG_PASSWORD', 'WRITE_PROTECTED')) throw error;
    failure = isTransient(error)
      ? amend(error, {}, 'the change may or may not have been made')
      : error;
    await resync(bus, rca, limits);
  }
  bus.forget();
  await session.prepare();
  if (failure) throw failure;
}

export async function changeLock(
  session: Session,
  action: keyof typeof FLAGS,
  ...passwords: Uint8Array[]
): Promise<void> {
  await session.prepare();
  const { fields, capabilities, bus } = session;
  if (((fields.commandClasses ?? 0) & CLASS.LOCK) === 0) {
    throw new MmcsdError('UNSUPPORTED', 'this card has no password lock; use another card');
  }
  if (action === (capabilities.isLocked ? 'lock' : 'unlock')) return;
  if (bus.isTabInForce && action !== 'lock' && action !== 'unlock') throw lockTabError();
  if (action === 'forceErase' && !capabilities.isLocked) {
    throw new MmcsdError(
      'UNSUPPORTED',
      'a forced erase is only for a locked card; use a plain erase',
    );
  }
  const secret = passwords.flatMap((password) => [...password]);
  const isErase = action === 'forceErase';
  const block = isErase
    ? Uint8Array.of(FLAGS[action])
    : Uint8Array.of(FLAGS[action], secret.length, ...secret);
  const busyTimeoutMs = bus.limits.busyTimeoutMs + (isErase ? FORCED_ERASE_MS : 0);
  await change(session, [setBlocklen(block.length), lockUnlock(block)], {
    ...bus.limits,
    busyTimeoutMs,
  });
}

export async function changeWriteProtection(session: Session, isOn: boolean): Promise<void> {
  await session.prepare();
  checkAccess(session, false);
  if (session.fields.permanentWriteProtect && !isOn) checkAccess(session, true);
  if (session.fields.temporaryWriteProtect === isOn) return;
  if (session.bus.isTabInForce) throw lockTabError();
  // Every other bit goes back as the card sent it: two of its neighbours can never be cleared.
  const csd = Uint8Array.from(session.identity.csd);
  csd[14] = (csd[14] ?? 0) ^ (1 << (TMP_WRITE_PROTECT - 8));
  csd[15] = crcByte(csd.subarray(0, 15));
  await change(session, [programCsd(csd)], session.bus.limits);
  if (session.fields.temporaryWriteProtect !== !isOn) return;
  const message =
    'the card accepted the change to its write protection but did not make it; use another card';
  throw new MmcsdError('VERIFY_FAILED', message, { command: 'CMD27' });
}
