export { MmcsdError, type ErrorCode, type Evidence, type SectorRange } from './errors.js';
