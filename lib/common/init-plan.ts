// What `mmcsd ram-image` tells the init that it packs. Both are always of the same release.

export const INIT_PATH = '/init';
export const PROGRAM_PATH = '/bin/mmcsd-board';
export const PLAN_PATH = '/etc/mmcsd-init.json';
/** Where commands and scripts run, and where the user's files are unless told otherwise. */
export const WORK_FOLDER = '/files';

export interface InitPlan {
  /** In the order of loading. */
  readonly modules: readonly { readonly path: string; readonly parameters: string }[];
  readonly serve: boolean;
  /** The script's path, and its arguments. */
  readonly script?: readonly string[];
}
