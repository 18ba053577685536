using System.Collections.Concurrent;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http.Json;

namespace H3.Fx;

/// <summary>
/// Finds how an app serialises a type, by reflection where that is on and by generated code elsewhere.
/// </summary>
internal sealed partial class JsonContracts
{
    private readonly ConcurrentDictionary<int, JsonSerializerOptions> _readers = new();

    // By the type's handle, which is hashed and compared with no call.
    private readonly ConcurrentDictionary<nint, JsonShortcut> _found = new();
    private readonly JsonShortcuts _shortcuts;

    public JsonContracts(JsonSerializerOptions options, IEnumerable<IJsonTypeInfoResolver> contexts)
    {
        Options = new(options)
        {
            TypeInfoResolver = JsonTypeInfoResolver.Combine([.. contexts, options.TypeInfoResolver, Basics.Default]),
        };
        Options.MakeReadOnly();
        _shortcuts = new(Options);
    }

    /// <summary>ASP.NET Core's defaults, for code that runs outside any app.</summary>
    public static JsonContracts Default => field ??= new(new JsonOptions().SerializerOptions, []);

    public JsonSerializerOptions Options { get; }

    /// <summary>
    /// Whether it writes values otherwise than <see cref="Default"/>, in the ways that apps commonly choose.
    /// </summary>
    public bool IsCustomised =>
        Options is not { Converters: [], DefaultIgnoreCondition: JsonIgnoreCondition.Never }
        || Options.PropertyNamingPolicy != JsonNamingPolicy.CamelCase;

    /// <summary>Whether values of this contract may be of a derived type with members that it would drop.</summary>
    public static bool IsOpenEnded(JsonTypeInfo contract) =>
        contract is { Type.IsSealed: false, Kind: JsonTypeInfoKind.Object, PolymorphismOptions: null };

    /// <summary>The members that are read from JSON and can be got back. A computed one may throw on a gap.</summary>
    public static IEnumerable<JsonPropertyInfo> StoredMembers(JsonTypeInfo contract) => contract.Properties
        .Where(member => member.Get is not null && (member.Set is not null || member.AssociatedParameter is not null
            || member.ObjectCreationHandling == JsonObjectCreationHandling.Populate));

    public JsonTypeInfo<T> For<T>() => (JsonTypeInfo<T>)For(typeof(T));

    public JsonShortcut Shortcut(Type type) => _found.TryGetValue(type.TypeHandle.Value, out var known)
        ? known
        : _found.GetOrAdd(type.TypeHandle.Value, _shortcuts.For(For(type).Type));

    /// <summary>The contract for a client's JSON, which must supply whatever the type says is not optional.</summary>
    public JsonTypeInfo<T> ForReading<T>(int maxDepth) =>
        (JsonTypeInfo<T>)Find(_readers.GetOrAdd(maxDepth, StrictJson.From, Options), typeof(T));

    public JsonTypeInfo For(Type type) => Find(Options, type);

    /// <summary>
    /// The contract for a value: its own type's, as in Minimal APIs, unless the declared type is polymorphic. Where
    /// nothing is declared, a polymorphic base type counts.
    /// </summary>
    public JsonTypeInfo For(object? value, Type declared)
    {
        var actual = value?.GetType() ?? typeof(object);
        if (actual == declared)
        {
            return For(actual);
        }

        if (declared == typeof(object) || !declared.IsInstanceOfType(value))
        {
            // The contract for object finds the discriminator, but would not say how to supply a missing type.
            return For(actual) is { Kind: JsonTypeInfoKind.None } simple ? simple : For<object>();
        }

        return Options.TryGetTypeInfo(declared, out var contract) && !IsOpenEnded(contract) ? contract
            : Options.TryGetTypeInfo(actual, out var own) ? own
            : For(declared);
    }

    public static JsonTypeInfo Find(JsonSerializerOptions options, Type type) =>
        options.TryGetTypeInfo(type, out var contract) ? contract : throw new InvalidOperationException(
            $"There is no JSON contract for {type}, and reflection-based JSON is off in this app. Either list the "
            + "type on a JsonSerializerContext and call app.WithJson(MyContext.Default), or turn reflection on: put "
            + "'#:property PublishAot=false' at the top of a single-file app, or set "
            + "JsonSerializerIsReflectionEnabledByDefault to true in a project.");

    // So that simple values need no set-up even where reflection is off.
    [JsonSerializable(typeof(object))]
    [JsonSerializable(typeof(string))]
    [JsonSerializable(typeof(bool))]
    [JsonSerializable(typeof(int))]
    [JsonSerializable(typeof(long))]
    [JsonSerializable(typeof(double))]
    [JsonSerializable(typeof(decimal))]
    [JsonSerializable(typeof(JsonElement))]
    [JsonSerializable(typeof(InputError[]))]
    private sealed partial class Basics : JsonSerializerContext;
}
