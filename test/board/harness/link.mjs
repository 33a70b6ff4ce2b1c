// A command for --via: joins its standard input and output to a board's second serial port.
import { connect } from 'node:net';
import { pipeline } from 'node:stream/promises';

await pipeline(process.stdin, connect(process.argv[2]), process.stdout);
