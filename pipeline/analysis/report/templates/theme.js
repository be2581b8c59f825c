"use strict";
// The page follows Airflow's choice of light or dark when it is inside Airflow, and otherwise the system's.
{
  const outer = window.frameElement && parent.document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const follow = () => document.documentElement.classList.toggle("dark", outer ? outer.classList.contains("dark") : system.matches);
  if (outer) new MutationObserver(follow).observe(outer, { attributeFilter: ["class"] });
  system.addEventListener("change", follow);
  follow();
}
