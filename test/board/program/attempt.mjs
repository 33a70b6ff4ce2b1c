/** Prints what `work` gives, or the kind of error that it throws. */
export async function attempt(name, work) {
  try {
    console.log(name, JSON.stringify(await work()));
  } catch (error) {
    console.log(name, 'threw', error.code ?? error.name);
  }
}
