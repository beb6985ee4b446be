// Number fields take a comma or a point, and refuse what could mean two things.

import { text } from "./page.js";

const PLAIN = /^(\d*)(?:[.,](\d*))?$/;
const GROUPED = /^([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:([.,])(\d+))?$/;
const AMBIGUOUS = /^[1-9]\d{0,2}[.,]\d{3}$/;

export function parsed(typed) {
  const given = typed.trim();
  const whole = given.replace(/(?<=\d[.,])[-–—]{1,2}$/, "0"); // as in 1'250.-
  const [, sign, digits] = whole.replace(/[’‘`´]/g, "'").replace(/\s/g, " ").match(/^([-+−–]?) ?(.*)$/);
  if (AMBIGUOUS.test(digits)) {
    return { fault: text("ambiguous", { given, whole: given.replace(/[.,]/, ""), fraction: `${given}0` }) };
  }
  const [plain, grouped] = [digits.match(PLAIN), digits.match(GROUPED)];
  const parts = plain ? [plain[1], plain[2]] : grouped && grouped[2] !== grouped[3] ? [grouped[1].replace(/\D/g, ""), grouped[4]] : [];
  if (!parts.some(Boolean) || parts[0].length > 15) return { fault: text("noNumber", { given }) };
  return { value: Number(`${sign && sign !== "+" ? "-" : ""}${parts[0] || 0}.${parts[1] || 0}`) };
}

export function faultOf(field) {
  if (!field.value.trim()) return field.value && field.required ? text("noNumber", { given: field.value }) : "";
  const { value, fault } = parsed(field.value);
  const { number, min, max } = field.dataset;
  if (fault) return fault;
  if (number === "whole" && !Number.isInteger(value)) return text("notWhole");
  if (value < Number(min)) return text("tooSmall", { bound: min });
  return value > Number(max) ? text("tooLarge", { bound: max }) : "";
}
