import type { FaultCode } from './host.js';

/** Ends a request early. It never leaves the host: it becomes the reply's `fault`. */
export class Fault extends Error {
  constructor(readonly code: FaultCode) {
    super(code);
  }
}
