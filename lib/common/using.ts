import { ignore } from './errors.js';

/** Closes `resource` after `use`. If both fail, the first failure is the one that explains. */
export async function using<Resource extends { close(): Promise<void> }, T>(
  resource: Resource,
  use: (resource: Resource) => Promise<T>,
): Promise<T> {
  let result: T;
  try {
    result = await use(resource);
  } catch (error) {
    await resource.close().catch(ignore);
    throw error;
  }
  await resource.close();
  return result;
}
