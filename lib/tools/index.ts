// What `davinci-mmcsd` exports of the diagnostics on every runtime. Each runtime binds the rest.
export { bench, type BenchOptions, type BenchResult } from './diagnose/bench.js';
export type { DiagnoseOptions } from './diagnose/diagnose.js';
export type { Diagnosis, DiagnosisFinding, Verdict } from './diagnose/diagnosis.js';
export type { ProbeOptions, ProbeResult, RestoreOptions } from './probe/probe.js';
export type { RestoreResult } from './probe/restore.js';
export { renderReport } from './diagnose/report/page.js';
