declare module 'node-gyp-build' {
  export function resolve(packageDirectory: string): string;
}
