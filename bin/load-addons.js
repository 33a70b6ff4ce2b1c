// Run at installation. If a prebuilt addon does not load on this machine, both are compiled.
const { loadAddon } = require('../dist/common/node/addon.js');
for (const name of ['mmcsd', 'mmcsd_model']) loadAddon(name);
