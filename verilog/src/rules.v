// Techmap rules for few AND gates. Of two rules for a cell, Yosys takes the first by name.

// A ripple carry in place of lookahead, whose extra gates are for `--optimize depth` to spend.
(* techmap_celltype = "$lcu" *)
module _00_ripple (P, G, CI, CO);
  parameter WIDTH = 1;
  input [WIDTH-1:0] P, G;
  input CI;
  output [WIDTH-1:0] CO;

  wire [WIDTH:0] carry = {CO, CI};
  assign CO = G | (P & carry[WIDTH-1:0]);
endmodule

// The sign of one difference, where Yosys would test for equality as well.
(* techmap_celltype = "$lt $le $gt $ge" *)
module _00_compare (A, B, Y);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  parameter _TECHMAP_CELLTYPE_ = "";
  input [A_WIDTH-1:0] A;
  input [B_WIDTH-1:0] B;
  output [Y_WIDTH-1:0] Y;

  localparam WIDTH = A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH;
  localparam SIGNED = A_SIGNED && B_SIGNED;
  localparam SWAP = _TECHMAP_CELLTYPE_ == "$gt" || _TECHMAP_CELLTYPE_ == "$le";
  localparam INVERT = _TECHMAP_CELLTYPE_ == "$ge" || _TECHMAP_CELLTYPE_ == "$le";
  wire _TECHMAP_FAIL_ = A_WIDTH == 0 || B_WIDTH == 0;

  wire [WIDTH:0] a = {{(WIDTH + 1 - A_WIDTH){SIGNED && A[A_WIDTH-1]}}, A};
  wire [WIDTH:0] b = {{(WIDTH + 1 - B_WIDTH){SIGNED && B[B_WIDTH-1]}}, B};
  wire [WIDTH:0] difference = SWAP ? b - a : a - b;
  assign Y = difference[WIDTH] != INVERT;
endmodule

// A power with a constant exponent, by squaring.
(* techmap_celltype = "$pow" *)
module _00_power (A, B, Y);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  parameter [B_WIDTH-1:0] _TECHMAP_CONSTMSK_B_ = 0, _TECHMAP_CONSTVAL_B_ = 0;
  input [A_WIDTH-1:0] A;
  input [B_WIDTH-1:0] B;
  output [Y_WIDTH-1:0] Y;

  localparam [B_WIDTH-1:0] EXPONENT = _TECHMAP_CONSTVAL_B_;
  wire _TECHMAP_FAIL_ = !(&_TECHMAP_CONSTMSK_B_) || B_SIGNED && EXPONENT[B_WIDTH-1];

  wire [Y_WIDTH-1:0] base = {{Y_WIDTH{A_SIGNED && A[A_WIDTH-1]}}, A};
  // Word i is the power for the exponent's bits from i up.
  wire [(B_WIDTH+1)*Y_WIDTH-1:0] powers;
  assign powers[B_WIDTH*Y_WIDTH +: Y_WIDTH] = 1;
  genvar i;
  for (i = 0; i < B_WIDTH; i = i + 1) begin : step
    wire [Y_WIDTH-1:0] root = powers[(i+1)*Y_WIDTH +: Y_WIDTH];
    wire [Y_WIDTH-1:0] power;
    if (EXPONENT >> i < 2) assign power = EXPONENT[i] ? base : 1;
    else if (EXPONENT[i]) assign power = root * root * base;
    else assign power = root * root;
    assign powers[i*Y_WIDTH +: Y_WIDTH] = power;
  end
  assign Y = powers[Y_WIDTH-1:0];
endmodule
