// What one employee adds to the survey. The job sums each output by grade.
module pay(input [1:0] grade, input signed [31:0] salary, output signed [31:0] total, output staff);
  assign total = salary;
  assign staff = 1;
endmodule
