// What one customer of both companies adds: their spending, under the channel of the advert that they saw.
module conversion(input signed [31:0] spend, input channel, output signed [31:0] revenue, output customers);
  assign revenue = spend;
  assign customers = 1;
endmodule
