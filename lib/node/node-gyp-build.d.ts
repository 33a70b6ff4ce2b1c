declare module 'node-gyp-build' {
  export default function load(packageDirectory: string): unknown;
}
