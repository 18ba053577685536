namespace H3.Fx.Tests.Requests.Bodies;

public class LargeFormTests
{
    // Were each look-up a search, this would compare 25 billion names, and outlast the wait many times over.
    [Fact]
    public async Task Looking_up_every_field_by_name_is_linear()
    {
        var names = Enumerable.Range(100_000, 130_000).Select(n => $"field{n}").ToList();
        var request = EventBuilder.Post()
            .WithBody(string.Join('&', names.Select(name => $"{name}={name}")), "application/x-www-form-urlencoded");
        var e = (request with { Options = new() { MaxFormFields = names.Count } }).Build();
        var form = await e.Body.ReadFormAsync();

        Assert.True(await Task.Run(() => names.All(name => form[name] == name && form.All(name) is [_])).Soon());
    }
}
