// One lot of a sealed-bid auction. The highest bid that meets the reserve wins, and pays the next highest
// or the reserve, whichever is more. A tie goes to the earlier bidder.
module auction(input [19:0] reserve, north, south, west, output reg [1:0] winner, output reg [19:0] price);
  reg [19:0] best;
  task bid(input [1:0] bidder, input [19:0] amount);
    if (amount > best || winner == 0 && amount == best) begin
      winner = bidder;
      price = best;
      best = amount;
    end else if (amount > price) price = amount;
  endtask
  always @* begin
    winner = 0;
    best = reserve;
    price = 0;
    bid(1, north);
    bid(2, south);
    bid(3, west);
    if (winner == 0) price = 0;
  end
endmodule
