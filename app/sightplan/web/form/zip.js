// Bundles files that were dropped together, such as a Shapefile's parts, as one uncompressed zip.

import { crc32 } from "../crc.js";

const UTF8_NAMES = 0x800;
const JANUARY_1980 = 0x21;

/**
 * Little-endian 16-bit words; `long` splits a 32-bit number into two.
 * @param {...(number | number[])} values
 */
const words = (...values) => Uint8Array.from(values.flat().flatMap((word) => [word, word >>> 8]));
/** @param {number} value */
const long = (value) => [value, value >>> 16];

/** @param {File[]} files */
export async function zip(files) {
  if (files.length > 0xffff || files.reduce((sum, file) => sum + file.size, 0) > 2 ** 31) {
    throw new Error("These files are too many or too large to bundle here. Zip them first.");
  }
  /** @type {BlobPart[][]} */
  const [members, index] = [[], []];
  let offset = 0;
  for (const file of files) {
    const name = new TextEncoder().encode(file.name);
    const [crc, size] = [long(crc32(new Uint8Array(await file.arrayBuffer()))), long(file.size)];
    const entry = [20, UTF8_NAMES, 0, 0, JANUARY_1980, ...crc, ...size, ...size, name.length, 0];
    const header = words(long(0x04034b50), entry);
    members.push(header, name, file);
    index.push(words(long(0x02014b50), 20, entry, 0, 0, 0, long(0), long(offset)), name);
    offset += header.length + name.length + file.size;
  }
  const listing = new Blob(index);
  const counts = [files.length, files.length];
  const end = words(long(0x06054b50), 0, 0, counts, long(listing.size), long(offset), 0);
  return new File([...members, listing, end], files[0].name.replace(/(\.[^.]*)?$/, ".zip"));
}
