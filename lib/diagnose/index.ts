// What `davinci-mmcsd` exports of the diagnostics on every runtime. Each runtime binds the rest.
export { bench, type BenchOptions, type BenchResult } from './bench.js';
export type { DiagnoseOptions } from './diagnose.js';
export type { Diagnosis, DiagnosisFinding, Verdict } from './diagnosis.js';
export type { ProbeOptions, ProbeResult, RestoreOptions } from './probe.js';
export type { RestoreResult } from './probe/restore.js';
export { renderReport } from './report/page.js';
