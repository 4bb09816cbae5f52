"""Small files in each maker's layout. The numbers are made up: 30 - 40j ohm at 1 kHz."""

TRACE = '"Frequency"\t"Data Real"\t"Data Imag"\t"Data Trace Real"\t"Data Trace Imag"\n1e3\t30\t-40\t{}\t0\n'
ZPLOT_ROW = "1.0E+03{0}1E-02{0}0E+00{0}2.5E+00{0}3.0E+01{0}-4.0E+01{0}0E+00{0}0{0}4\n"
ZPLOT_HEAD = "Freq(Hz){0}Ampl{0}Bias{0}Time(Sec){0}Z'(a){0}Z''(b){0}GD{0}Err{0}Range"
S = "0,-0.5"
WAVEFORMS = "#Digilent WaveForms Impedance Analyzer\n\nFrequency (Hz),"

MAKERS = {
    "4294a.txt": '4294A\n"MEASURE PARAMETER: LS-Q"\n"TRACE: A"\n'
    + TRACE.format(-6.3662e-3)
    + '"TRACE: B"\n'
    + TRACE.format(1.3333),
    "4294a-traces.txt": '"MEASURE PARAMETER: R-X"\n"TRACE: A"\n"Frequency" "Data Trace Real" "Data Trace Imag"\n'
    '1e3 30 0\n"TRACE: B"\n"Frequency" "Data Trace Real" "Data Trace Imag"\n1e3 -40 0\n',
    "e4990a.csv": "!Keysight\nBEGIN CH1_DATA\nFrequency(Hz), |Z|(Ohm)-data, theta-z(deg)-data\n"
    "+1e3, 50, -53.130102\nEND\nBEGIN CH2_DATA\nFrequency(Hz), R(Ohm)-data, "
    "X(Ohm)-data\n1e3, 30, -40\nEND\n",
    "analyser.csv": "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n1000,-6.0206,-90,-3,5\nEND\n",
    "e4990a-monitors.csv": "!Agilent\nBEGIN CH1_DATA\nTitle label, run 2\nDCV(V), +5e-005, DCI(A), +2e-005\n"
    "Frequency(Hz), Z-Real(Ohm)-data, Z-Imag(Ohm)-data, Y-Real(S)-mem, Y-Imag(S)-mem\n1e3, 30, -40, 1, 2\nEND\n",
    "hioki-ph.csv": '"HIOKI"\n"No.","FREQUENCY(Hz)","Z","PH"\n1,1000,50,-53.130102\n',
    "smart.csv": "Exported SMaRT Impedance Data\n\nResult Number,Sweep Number,Time,Frequency (Hz),Set Point ('C),,"
    "Impedance Magnitude (Ohms),Impedance Phase Degrees ('),Admittance Magnitude (S)\n1,1,00:00:03,1000,-,,50,-53.130102,0.02\n",
    "input-phase.csv": WAVEFORMS
    + "Trace ∠ (*),Trace th (*),Trace |Z| (Ohm)\n1000,-20,-53.130102,50\n",
    "lost-sign.csv": WAVEFORMS + "Trace ? (°),Trace Rs (O),Trace Xs (O)\n1000,-20,30,-40\n",
    "zview-copied.txt": "Freq(Hz)\tZ'(a)\tZ''(b)\n1000\t30\t-40\n",
    "hioki.csv": '"HIOKI E.E. CORPORATION","IM3536"\n"FREQ","1.0000E+03","Hz"\n"Y[S]","PHASE[deg]"\n"20.000E-03","-53.1301"\n',
    "labone.csv": "chunk;timestamp;size;fieldname;;\n0;1;2;absz;50;nan\n0;1;2;frequency;1000;2000\n"
    "0;1;2;phasez;-0.9272952;nan\n0;1;2;r;0.1;nan\n0;1;2;x;0.2;nan\n",
    "bode.csv": "Frequency (Hz);Trace 1: Impedance: Magnitude (Ω);Trace 2: Impedance: Phase (°);"
    "Memory 1: Impedance: Phase (°)\n1000;50;-53,130102;7\n",
    "waveforms.csv": "#Digilent WaveForms Impedance Analyzer\n#Start: 10 Hz\n\n"
    "Frequency (Hz),Trace th (deg),Trace |Z| (Ohm),Ref1 |Z| (Ohm)\n1000,-53.130102,50,9\n",
    "zplot.z": "ZPLOT2 ASCII\n  Null Configuration: 0,3,0,1,50000,1\n  "
    + ZPLOT_HEAD.format("\t")
    + "\nEnd Comments\n"
    + ZPLOT_ROW.format("\t"),
    "zview.z": '"ZView Calculated Data File: Version 1.1"\n0,2,0,1,0.1,1000\n1\n"  '
    + ZPLOT_HEAD.format("   ")
    + '"\n'
    + ZPLOT_ROW.format(", "),
    "gamry.dta": "EXPLAIN\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\n\t#\ts\tV\n\t0\t0,25\t0,05\nZCURVE\tTABLE\n"
    "\tPt\tFreq\tZreal\tZimag\tZphz\n\t#\tHz\tohm\tohm\tø\n\t0\t1000\t30\t-40\t-53,1301\n",
    "biologic.mpt": "EC-Lab ASCII FILE\nNb header lines : 4\nEi (V)   0.000   0.000\n"
    "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\tR/Ohm\tx\t\n0\t0\t0\t7\t1\n1.0E+003\t30\t40\t7\t1\n",
    "versastudio.par": "<Application>\nName=VersaStudio\n</Application>\n<Segment1>\nType=2\n"
    "Definition=Point #, Status, Frequency(Hz), Z Real, Z Imag, "
    "0\n0,2097154,1000,30,-40\n</Segment1>\n",
    "ivium.idf": "Version=11\nMethod=Impedance\nprimary_data\n3\n1\n 3.0E+01 -4.0E+01 1.0E+03\n",
    "palmsens.csv": "freq / Hz,neg. Phase / °,Z / Ohm,Z' / Ohm,Z'' / Ohm\n1000,53.130102,50,30,40\n",
    "list.cti": f"CITIFILE A.01.00\nVAR FREQ MAG 1\nDATA S[1,1] RI\nVAR_LIST_BEGIN\n1000\nVAR_LIST_END\nBEGIN\n{S}\nEND\n",
    "segment.cti": "CITIFILE A.01.01\nVAR Freq MAG 1\nDATA S[2,1] RI\nDATA S[1,1] MAGANGLE\nSEG_LIST_BEGIN\n"
    "SEG 1000 1000 1\nSEG_LIST_END\nBEGIN\n1,0\nEND\nBEGIN\n0.5,-90\nEND\n",
    "metas.csv": f"Freq, S[1,1]re, S[1,1]im, CV[1,1], CV[2,1], CV[1,2], CV[2,2]\n0,1,0,0,0,0,0\n1000,{S},4e-6,1e-6,1e-6,9e-6\n",
    "one.s1p": "# Hz S RI R 50\n0 1 0\n1000 0 -0.5\n",
}

GENERAL = {
    "other delimiter": "run 3, Frequency /Hz, Z_r, Z_im, cycle 0\n1000\t30\t-40\n",
    "tabs over spaces": "Fixed: 3.6e+02\n Freq. [Hz]\t Eps'\tZs' [Ohms]\tZs'' [Ohms]\n1.0e+03 7.0 3.0e+01 -4.0e+01\n",
    "count of points": " f/Hz\t Z'/Ohm\t -Z''/Ohm\t\n 1 \n 1.0e+03\t 30\t 40\t\n",
    "remark below": "Data: Frequency\tData: Z'\tData: Z''\tData: Theta (Z)\nDC=0, T=3\tModel\t\t\n1000\t30\t-40\t-0.9272952\n",
    "parts in ohms": "8\nRange: [1, 1, 1, 1]\nfrequency[Hz],Re[Ohm],Im[Ohm]\n1000,30,-40\n",
    "inch marks": "A.C. Impedance\n\nFreq/Hz, Z'/ohm, Z\"/ohm, Z/ohm, Phase/deg\n\n1e+3, 30, -40, 50, -53.1\n",
    "units after commas": "f, kHz;R, kOhm;X, kOhm\n1;0,030;-0,040\n",
    "aligned words": "No  Frequency/Hz  Impedance R/Ohm  Impedance I/Ohm  Time/s\n1   1000   30   -40   2\n",
    "complex": ",f,Z_kohm\n0,1000,(0.03-0.04j)\n",
    "complex admittance": "f (Hz);Y (S);T\n1000;0.012 + 0.016i;23\n",
    "stimulus": "! Stimulus(Hz), S11 [Real], S11 [Imag]\n1000, 0, -0.5\n",
    "in Spanish": "Frecuencia (Hz);Impedancia (Ohm);Fase (°)\n1000;50;-53,130102\n",
    "a sign lost beside a full pair": "f,|X| (ohm),|Z| (ohm),phase (deg)\n1000,40,50,-53.130102\n",
    "a memory trace": "freq;reTrc1_S11;imTrc1_S11;reMem2[Trc1]_S11;imMem2[Trc1]_S11;\n1000;0;-0.5;0.1;0.2;\n",
    "two rows": "Frequency,Impedance,Impedance\n(Hz),Real,Imag\n1000,30,-40\n",
    "a table for each": "% Frequency (Hz); Abs(Z) (Ohm)\n1000;50\n% Frequency (Hz); Phase (deg)\n1000;-53.130102\n",
    "analyser's names": "freq[Hz];re:Trc1_S11;im:Trc1_S11;\n1000;0;-0.5;\n",
}
