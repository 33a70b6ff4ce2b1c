export * from './card/index.js';
export * from './diagnose/index.js';
export { type NbdOptions, type NbdServer, serveNbd } from './nbd/server.js';
export { diagnose, probe, restoreProbe } from './node/diagnostics.js';
export type { NodeCard as Card } from './node/node-card.js';
export { open, type OpenOptions, openSlot } from './node/open.js';
export {
  type CardDescription,
  type Fault,
  type SimCard,
  type SimOptions,
  type SimStats,
  Simulator,
} from './sim/simulator.js';
export { backup, type BackupOptions, type BackupResult } from './image/backup.js';
export { flash, type FlashOptions, type FlashResult } from './image/flash.js';
export type { ImageInput, ImageOptions, ImageProgress, ImageSummary } from './image/options.js';
export { verify, type VerifyOptions, type VerifyResult } from './image/verify.js';
export { recordsToCsv } from './provision/export.js';
export { checkJob, type JobSummary } from './provision/job.js';
export { provision, type ProvisionOptions } from './provision/provision.js';
export { type CardRecord, readRecords } from './provision/record.js';
export {
  runStation,
  type StationEvent,
  type StationOptions,
  type StationResult,
} from './provision/station.js';
