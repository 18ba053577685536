using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Nodes;
using FsCheck;
using FsCheck.Fluent;
using Microsoft.AspNetCore.Builder;

namespace H3.Fx.Testing;

/// <summary>
/// The route laws, ready to be checked against one app. Adjust it with <c>with</c>, and then verify it.
/// </summary>
public sealed record RouteCheck
{
    internal RouteCheck(App app) => App = app;

    /// <summary>How many random requests each route gets, after its edge cases. The default is 50.</summary>
    public int Count { get; init; } = 50;

    /// <summary>The same seed gives the same requests. The default is 1.</summary>
    public ulong Seed { get; init; } = 1;

    /// <summary>
    /// How long a response may take to begin, its body is read for, and a request may take to end. The default is 10
    /// seconds.
    /// </summary>
    public TimeSpan Timeout { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>Which routes to leave out.</summary>
    public Func<RouteInfo, bool> Skip { get; init; } = _ => false;

    /// <summary>The laws to leave out.</summary>
    public IReadOnlyCollection<RouteLaw> Except { get; init; } = [];

    /// <summary>Anything more for the host, such as a fake service.</summary>
    public Action<WebApplicationBuilder>? Configure { get; init; }

    internal App App { get; }

    internal ImmutableList<KeyValuePair<string, string>> Headers { get; private init; } = [];

    internal ImmutableList<CustomInput> Inputs { get; private init; } = [];

    /// <summary>Adds a header to every request, such as Authorization or Cookie.</summary>
    public RouteCheck WithHeader(string name, string value) => this with { Headers = Headers.Add(new(name, value)) };

    /// <summary>Takes an input's valid values from a generator of your own, such as of ids that exist.</summary>
    /// <param name="name">The name of an input or a route's parameter, or "body".</param>
    /// <param name="values">The values.</param>
    /// <param name="routes">The routes that this is for; by default, all that have such an input.</param>
    public RouteCheck WithInput<T>(string name, Gen<T> values, Func<RouteInfo, bool>? routes = null) =>
        this with { Inputs = Inputs.Add(new(name, values.Select(value => (object?)value), routes ?? (_ => true))) };

    /// <summary>Sends the requests, and shrinks the first one that breaks a law.</summary>
    /// <exception cref="RouteLawException">A law is broken.</exception>
    /// <exception cref="InvalidOperationException">No request got as far as some route's handler.</exception>
    public Task VerifyAsync() => Task.Run(() => RouteCheckRunner.RunAsync(this));
}

/// <summary>A caller's generator for an input.</summary>
internal sealed record CustomInput(string Name, Gen<object?> Values, Func<RouteInfo, bool> Routes)
{
    public bool IsFor(InputSlot slot, RouteInfo route) =>
        string.Equals(Name, slot.Label, StringComparison.OrdinalIgnoreCase) && Routes(route);

    // As text an enum goes by its name, whatever the JSON options say.
    public Gen<JsonNode?> For(InputSlot slot, JsonSerializerOptions json) => Values.Select(value => value switch
    {
        null => null,
        Enum when !slot.IsJson => value.ToString(),
        string or bool or int or long when !slot.IsJson => JsonSerializer.SerializeToNode(value),
        IFormattable or Uri when !slot.IsJson && value is not (DateTime or DateTimeOffset or DateOnly or TimeOnly) =>
            Convert.ToString(value, System.Globalization.CultureInfo.InvariantCulture),
        _ => JsonSerializer.SerializeToNode(value, json.GetTypeInfo(value.GetType())),
    });
}
