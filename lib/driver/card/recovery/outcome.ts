import { MmcsdError, type SectorRange } from '../../../common/errors.js';

function describeSectors({ sector, count }: SectorRange): string {
  return count === 1 ? `sector ${sector}` : `sectors ${sector} to ${sector + count - 1}`;
}

/** Says how far a write or an erase from `first` got: done up to `doneTo`, touched up to `touchedTo`. */
export function withOutcome(
  error: unknown,
  first: number,
  doneTo: number,
  touchedTo: number,
): unknown {
  if (!(error instanceof MmcsdError)) return error;
  const written = { sector: first, count: doneTo - first };
  const unknown = { sector: doneTo, count: Math.max(touchedTo - doneTo, 0) };
  const parts = [
    ...(written.count > 0 ? [`${describeSectors(written)} done`] : []),
    ...(unknown.count > 0 ? [`${describeSectors(unknown)} unknown`] : []),
  ];
  const outcome =
    parts.length > 0 ? `${parts.join(', ')}, the rest unchanged` : 'nothing was changed';
  const message = `${error.message.replace(/ \[[^[]*changed\]$/, '')} [${outcome}]`;
  return new MmcsdError(
    error.code,
    message,
    { ...error.evidence, written, unknown },
    { cause: error.cause },
  );
}
