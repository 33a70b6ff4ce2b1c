import { Markup } from './markup.js';

export const STYLE = new Markup(`
:root { --ink: #1c2430; --soft: #566172; --rule: #d8dde5; --good: #17703c; --good-pale: #e4f4ea;
  --bad: #b3261e; --bad-pale: #fce9e7; --warn: #8a5a00; --warn-pale: #fdf2d9; }
* { box-sizing: border-box; print-color-adjust: exact; }
body { margin: 0 auto; max-width: 900px; padding: 20px; color: var(--ink); background: #fff;
  font: 14px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
header { padding: 14px 18px; border-left: 6px solid var(--bad); background: var(--bad-pale); }
header.healthy { border-color: var(--good); background: var(--good-pale); }
h1 { margin: 0; font-size: 24px; color: var(--bad); }
.healthy h1 { color: var(--good); }
header p { margin: 6px 0 0; }
h2 { margin: 22px 0 8px; padding-bottom: 3px; border-bottom: 1px solid var(--rule); font-size: 15px; }
.note, small, th { color: var(--soft); }
.note { margin: 6px 0; font-size: 12px; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(300px, 1fr)); gap: 0 28px; }
table { border-collapse: collapse; }
th, td { padding: 2px 14px 2px 0; text-align: left; vertical-align: top; font-weight: normal; }
th { white-space: pre; }
.wide { overflow-x: auto; }
.grid { width: 100%; min-width: 560px; table-layout: fixed; border-collapse: separate; border-spacing: 3px; }
.grid th, .grid td { padding: 4px; text-align: center; vertical-align: middle; }
.grid th:first-child { width: 56px; }
.grid small { display: block; }
.good { background: var(--good-pale); color: var(--good); }
.bad { background: var(--bad-pale); color: var(--bad); }
.warn { background: var(--warn-pale); color: var(--warn); }
.tag { padding: 1px 7px; font-size: 12px; font-weight: bold; }
.findings td { padding-bottom: 6px; }
code { font: 12px/1.6 ui-monospace, monospace; }
svg { display: block; width: 100%; min-width: 560px; font-size: 11px; }
svg text { fill: var(--soft); }
svg line { stroke: var(--rule); }
.read { fill: #4a7fb5; } .slow { fill: #d99a1b; } .failed { fill: var(--bad); } .unread { fill: #eceff3; }
`);
