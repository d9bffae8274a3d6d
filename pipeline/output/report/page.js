// Chapters open when a link leads to them, and for printing.
{
  const chapters = [...document.querySelectorAll(".chapter")];
  const open = (id) => chapters.filter((each) => `#${each.id}` === id).forEach((each) => { each.open = true; });
  const openAll = () => chapters.forEach((each) => { each.open = true; });
  for (const link of document.querySelectorAll("nav a")) link.onclick = () => open(link.hash);
  open(location.hash);
  $("open-all").onclick = openAll;
  let before = [];
  window.onbeforeprint = () => { before = chapters.map((each) => each.open); openAll(); };
  window.onafterprint = () => before.forEach((was, i) => { chapters[i].open = was; });
}
