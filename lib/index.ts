export * from './driver/index.js';
export * from './tools/index.js';
export { type NbdOptions, type NbdServer, serveNbd } from './tools/nbd/server.js';
export {
  diagnose,
  probe,
  provision,
  restoreProbe,
  runStation,
  type StationOptions,
} from './runtime/node/tools.js';
export type { NodeCard as Card } from './runtime/node/node-card.js';
export { open, type OpenOptions, openSlot } from './runtime/node/open.js';
export { Simulator } from './sim/simulator.js';
export type { CardDescription, Fault, SimCard, SimOptions, SimStats } from './sim/types.js';
export { backup, type BackupOptions, type BackupResult } from './tools/rescue/backup.js';
export { flash, type FlashOptions, type FlashResult } from './tools/image/flash.js';
export type {
  ImageInput,
  ImageOptions,
  ImageProgress,
  ImageSummary,
} from './tools/image/options.js';
export { verify, type VerifyOptions, type VerifyResult } from './tools/image/verify.js';
export { recordsToCsv } from './tools/provision/export.js';
export { checkJob, type JobSummary } from './tools/provision/job.js';
export type { ProvisionOptions } from './tools/provision/provision.js';
export { type CardRecord, readRecords } from './tools/provision/record.js';
export type { StationEvent, StationResult } from './tools/provision/station.js';
