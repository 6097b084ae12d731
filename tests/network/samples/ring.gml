graph [
  label "Ring"
  node [ id 0 label "Lisboa" Longitude -9.14 Latitude 38.72 ]
  node [ id 1 label "Madrid" Longitude -3.7 Latitude 40.42 ]
  node [ id 2 label "Z&#252;rich" Longitude 8.54 Latitude 47.38 ]
  node [ id 3 label "Le Havre" Longitude 0.11 Latitude 49.49 ]
  edge [ source 0 target 1 length_km 625.5 ]
  edge [ source 1 target 2 length_km 1650 ]
  edge [ source 2 target 3 length_km 790.25 ]
  edge [ source 3 target 0 length_km 1720 ]
  edge [ source 1 target 3 length_km 1290 ]
]
