# A synthetic city. Put your own files in data_raw/, name them below, and run `qsm check`.
# Paths are relative to this folder. Wherever a path stands, a mapping may too:
#   {file: PATH, layer: NAME, crs: "EPSG:32734", query: "status = 'Active'"}
version: 1
name: Port Example (synthetic)
crs: auto                      # The metric CRS to work in; auto is the local UTM zone.

# Polygons with a unique id. Protected land is cut out of them.
zones: {file: data_raw/tracts.shp, id: tract, name: name, district: district}
protected:
  files: [data_raw/reserve.gpkg]
  max_share: 0.85              # A zone with more than this protected is dropped.

# A count or a price can be a column of the zones, a table, points, polygons, a raster or phone
# records. For one group only, replace `groups` by `residents: {column: population}`, and give
# `appraisal` an `annual_income`.
groups:
  low_income:
    residents: {column: pop_low}
    annual_income: 60000
    shares: {car: 0.15, transit: 0.35, walk: 0.50}   # How they get to work today.
  high_income:
    residents: {column: pop_high}
    annual_income: 200000
    shares: {car: 0.65, transit: 0.15, walk: 0.20}
workers:                       # All jobs. Where they are known by group, give them in `groups`.
  file: data_raw/pings.csv
  x: lon
  y: lat
  device: user
  time: seen
  timezone: Africa/Johannesburg
floor_price: {file: data_raw/sales.csv, x: lon, y: lat, column: price, per: floor_area}   # Optional.

modes:
  road: {file: data_raw/streets.gpkg, speed_kmh: 25}   # The speed of cars at the peak.
  bus: {file: data_raw/bus_lines.geojson, line: name, speed_kmh: 16, wait_min: 3}
  minibus: {file: data_raw/minibus_routes.geojson, line: name, speed_kmh: 16, wait_min: 2}
  rail:
    file: {file: data_raw/rail.gpkg, layer: lines}
    stations: {file: data_raw/rail.gpkg, layer: stations}
    line: name                 # The column that tells the lines apart.
    speed_kmh: 30
    wait_min: 5

# How people can travel. Transit uses every mode but the road, and walks to its stops.
choices:
  car: {fare: 12}              # Money a trip: parking and tolls.
  transit: {fare: 8}
  walk: {time_weight: 2}       # A minute on foot counts as two.

model: {preset: igc}           # Or arsw. Add a parameter by name to replace its value.
appraisal: {currency: ZAR, earners: 300000, discount_rate: 0.06, years: 30}

# The four policies of the IGC's study of Cape Town.
scenarios:
  brt:
    description: Bus rapid transit to the south-east
    capital_cost: 2000000000
    annual_cost: 150000000
    modes:                     # A new name adds a mode.
      brt_trunk:
        file: data_raw/brt_trunks.geojson
        stations: data_raw/brt_stops.geojson
        speed_kmh: 30
        wait_min: 2
      brt_feeder: {file: data_raw/brt_feeders.geojson, speed_kmh: 26, wait_min: 2}
  rail_failure:
    description: No trains run
    modes:                     # A known name changes that mode, and a speed of 0 closes it.
      rail: {speed_kmh: 0}
  amenities:
    description: Amenities up 5% in the south-east
    shocks:
      - {amenity: 1.05, where: {within: data_raw/south_east.geojson}}
  productivity:
    description: Productivity up 10% in the best tenth of zones
    shocks:
      - {productivity: 1.10, where: {top: 0.1, by: productivity_fundamental}}

# How far the results rest on guesses: a parameter of the model, or any number above by its path.
sensitivity:
  parameters:
    commuting_elasticity: [5, 8]
    modes.road.speed_kmh: [18, 35]

report:
  amenities: {parks: data_raw/parks.geojson}
  synthetic: true              # Remove this line once the data are your own.
