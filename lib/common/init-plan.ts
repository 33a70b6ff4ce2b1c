// What `mmcsd ram-image` tells the init that it packs. Both are always of the same release.

export const INIT_PATH = '/init';
export const PROGRAM_PATH = '/bin/mmcsd-board';
export const PLAN_PATH = '/etc/mmcsd-init.json';
/**
 * The archive's last file, which is whole only if all the others are. A kernel that runs out of room
 * boots all the same, and leaves a file of the right size that ends in zeros.
 */
export const END_MARKER = { path: '/etc/mmcsd-end', text: 'The image ends here.' } as const;
/** Where commands and scripts run, and where the user's files are unless told otherwise. */
export const WORK_FOLDER = '/files';

export interface InitPlan {
  /** In the order of loading. */
  readonly modules: readonly { readonly path: string; readonly parameters: string }[];
  readonly serve: boolean;
  /** The script's path, and its arguments. */
  readonly script?: readonly string[];
}
