using System.Security.Claims;
using System.Text;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>
/// The typed inputs of a route. Text is read as any <see cref="IParsable{TSelf}"/> type, an enum, or a nullable
/// form of a built-in one.
/// </summary>
public static class From
{
    /// <summary>The event itself.</summary>
    public static Input<Event> Event { get; } = new([], e => new(e));

    /// <summary>The request's user, who is not authenticated if nobody has signed in.</summary>
    public static Input<ClaimsPrincipal> User { get; } = new([], e => new(e.User));

    /// <summary>The request's <see cref="Fx.Event.Aborted"/>.</summary>
    public static Input<CancellationToken> Cancellation { get; } = new([], e => new(e.Aborted));

    /// <summary>
    /// A parameter of the route's pattern. The app fails to build if the pattern has none of that name.
    /// </summary>
    public static TextInput<T> Route<T>(string name) where T : IParsable<T> => Parsable<T>(InputSource.Route, name);

    /// <summary>A field of the query string.</summary>
    public static TextInput<T> Query<T>(string name) where T : IParsable<T> => Parsable<T>(InputSource.Query, name);

    /// <summary>A header.</summary>
    public static TextInput<T> Header<T>(string name) where T : IParsable<T> => Parsable<T>(InputSource.Header, name);

    /// <summary>A cookie.</summary>
    public static TextInput<T> Cookie<T>(string name) where T : IParsable<T> => Parsable<T>(InputSource.Cookie, name);

    /// <summary>A field of a form. A checkbox that is not ticked is false.</summary>
    public static TextInput<T> Form<T>(string name) where T : IParsable<T> => Parsable<T>(InputSource.Form, name);

    /// <inheritdoc cref="Route{T}(string)"/>
    public static TextInput<string> Route(string name) => Route<string>(name);

    /// <inheritdoc cref="Query{T}(string)"/>
    public static TextInput<string> Query(string name) => Query<string>(name);

    /// <inheritdoc cref="Header{T}(string)"/>
    public static TextInput<string> Header(string name) => Header<string>(name);

    /// <inheritdoc cref="Cookie{T}(string)"/>
    public static TextInput<string> Cookie(string name) => Cookie<string>(name);

    /// <inheritdoc cref="Form{T}(string)"/>
    public static TextInput<string> Form(string name) => Form<string>(name);

    /// <summary>The whole form.</summary>
    public static Input<Form> Form() =>
        new([new(InputSource.Form, "", typeof(Form))], async e => await e.Body.ReadFormAsync());

    /// <summary>
    /// A record or class from a form's fields and files, such as <c>address.city</c> and <c>lines[0].sku</c>. It is
    /// checked as <see cref="Json{T}()"/> checks one.
    /// </summary>
    public static Input<T> Form<T>() => new(
        [new(InputSource.Form, "", typeof(T)) { IsRecord = true }],
        async e => RecordReader.Read<T>(InputSource.Form, await e.Body.ReadFormAsync(), e));

    /// <summary>A record or class from the query string, read as <see cref="Form{T}()"/> reads one.</summary>
    public static Input<T> Query<T>() => new(
        [new(InputSource.Query, "", typeof(T)) { IsRecord = true }],
        e => new(RecordReader.Read<T>(InputSource.Query, e.Query, e)));

    /// <summary>Every file of a form's field, in memory. There may be none.</summary>
    public static Input<IReadOnlyList<UploadedFile>> Files(string name) => new(
        [new(InputSource.Form, name, typeof(UploadedFile)) { IsList = true, IsRequired = false }],
        async e =>
        {
            UploadedFile[] files =
                [.. (await e.Body.ReadFormAsync()).Files.Where(file => file.Name == name || file.Name == $"{name}[]")];
            return new(files, [], isAbsent: files is []);
        });

    /// <summary>A file of a form, in memory. For large ones, read <see cref="RequestBody.Parts"/>.</summary>
    public static Input<UploadedFile> File(string name) => new(
        [new(InputSource.Form, name, typeof(UploadedFile))],
        async e => (await e.Body.ReadFormAsync()).File(name)
            ?? ParsedInput<UploadedFile>.Absent(InputSource.Form, name));

    /// <summary>The body as JSON, checked for required and non-nullable members and against DataAnnotations.</summary>
    public static Input<T> Json<T>() =>
        new([new(InputSource.Json, "", typeof(T))], async e => Checked<T>((await e.Body.ReadUtf8Async()).Span, e));

    /// <summary>
    /// A field of a form as JSON, checked in the same way. It may also have been sent as a file, as a Blob is.
    /// </summary>
    public static Input<T> Json<T>(string field) => new([JsonField<T>(field)], async e =>
    {
        var form = await e.Body.ReadFormAsync();
        ReadOnlyMemory<byte>? utf8 = form.File(field) is { } file ? Charsets.ToUtf8(file.Bytes, file.ContentType)
            : form[field] is { } text ? Encoding.UTF8.GetBytes(text)
            : default(ReadOnlyMemory<byte>?);
        var parsed = utf8 is { } json ? Checked<T>(json.Span, e) : ParsedInput<T>.Absent(InputSource.Form, "");
        return parsed with { Errors = [.. parsed.Errors.Select(error => error.Under(InputSource.Form, field))] };
    });

    /// <summary>A service, from the request's scope.</summary>
    public static Input<T> Service<T>() where T : notnull => new([], e => new(e.Services.GetRequiredService<T>()));

    /// <summary>A keyed service, from the request's scope.</summary>
    public static Input<T> Service<T>(object key) where T : notnull =>
        new([], e => new(e.Services.GetRequiredKeyedService<T>(key)));

    /// <summary>A value that middleware attached to the event.</summary>
    public static Input<T> Key<T>(EventKey<T> key) => new([], e => new(e.Get(key)));

    /// <summary>Two inputs as one value, such as a record. The faults of both are reported together.</summary>
    public static Input<T> Combine<T1, T2, T>(Input<T1> a, Input<T2> b, Func<T1, T2, T> combine)
    {
        // Most inputs are at hand, and a state machine for each would show in the cost of a small request.
        return new(a.Descriptions.AddRange(b.Descriptions), e =>
        {
            var first = a.ParseAsync(e);
            return first.IsCompletedSuccessfully ? WithSecond(first.Result, e) : AfterFirstAsync(first, e);
        });

        async ValueTask<ParsedInput<T>> AfterFirstAsync(ValueTask<ParsedInput<T1>> first, Event e) =>
            await WithSecond(await first, e);

        ValueTask<ParsedInput<T>> WithSecond(ParsedInput<T1> first, Event e)
        {
            var second = b.ParseAsync(e);
            return second.IsCompletedSuccessfully ? new(Both(first, second.Result)) : AfterSecondAsync(first, second);
        }

        async ValueTask<ParsedInput<T>> AfterSecondAsync(ParsedInput<T1> first, ValueTask<ParsedInput<T2>> second) =>
            Both(first, await second);

        ParsedInput<T> Both(ParsedInput<T1> first, ParsedInput<T2> second) => first.IsValid && second.IsValid
            ? new(combine(first.Value, second.Value), [], first.IsAbsent && second.IsAbsent)
            : new(default!, [.. first.Errors, .. second.Errors], first.IsAbsent && second.IsAbsent);
    }

    /// <inheritdoc cref="Combine{T1, T2, T}"/>
    public static Input<T> Combine<T1, T2, T3, T>(Input<T1> a, Input<T2> b, Input<T3> c, Func<T1, T2, T3, T> combine) =>
        Combine(Pair(a, b), c, (ab, z) => combine(ab.Item1, ab.Item2, z));

    /// <inheritdoc cref="Combine{T1, T2, T}"/>
    public static Input<T> Combine<T1, T2, T3, T4, T>(
        Input<T1> a, Input<T2> b, Input<T3> c, Input<T4> d, Func<T1, T2, T3, T4, T> combine) =>
        Combine(Pair(a, b), c, d, (ab, y, z) => combine(ab.Item1, ab.Item2, y, z));

    /// <inheritdoc cref="Combine{T1, T2, T}"/>
    public static Input<T> Combine<T1, T2, T3, T4, T5, T>(
        Input<T1> a, Input<T2> b, Input<T3> c, Input<T4> d, Input<T5> e, Func<T1, T2, T3, T4, T5, T> combine) =>
        Combine(Pair(a, b), c, d, e, (ab, x, y, z) => combine(ab.Item1, ab.Item2, x, y, z));

    internal static TextInput<T> Text<T>(InputSource source, string name, TextParser parser) =>
        new(source, name, parser, source switch
        {
            InputSource.Route => e => new(e.Params.TryGetValue(name, out var value) ? [value] : []),
            InputSource.Query => e => new(e.Query.All(name)),
            InputSource.Header => e => new(e.Headers.All(name)),
            InputSource.Cookie => e => new(e.Cookies.All(name)),
            _ => async e => (await e.Body.ReadFormAsync()).All(name),
        });

    private static TextInput<T> Parsable<T>(InputSource source, string name) where T : IParsable<T> =>
        Text<T>(source, name, TextParsers.Parsable<T>());

    private static InputDescription JsonField<T>(string name) =>
        new(InputSource.Form, name, typeof(T)) { IsJsonField = true };

    private static ParsedInput<T> Checked<T>(ReadOnlySpan<byte> utf8, Event e)
    {
        var contract = e.Body.Contract<T>();
        var parsed = JsonInput.Parse(utf8, contract);
        return parsed.IsValid ? parsed with { Errors = JsonValidator.Check(parsed.Value, contract, e) } : parsed;
    }

    private static Input<(T1, T2)> Pair<T1, T2>(Input<T1> a, Input<T2> b) => Combine(a, b, static (x, y) => (x, y));
}

/// <summary>The same inputs for enums and nullable types, which C# finds here when IParsable does not apply.</summary>
public static class FromOtherTypes
{
    extension(From)
    {
        /// <summary>A parameter of the route's pattern.</summary>
        public static TextInput<T> Route<T>(string name) => Other<T>(InputSource.Route, name);

        /// <summary>A field of the query string.</summary>
        public static TextInput<T> Query<T>(string name) => Other<T>(InputSource.Query, name);

        /// <summary>A header.</summary>
        public static TextInput<T> Header<T>(string name) => Other<T>(InputSource.Header, name);

        /// <summary>A cookie.</summary>
        public static TextInput<T> Cookie<T>(string name) => Other<T>(InputSource.Cookie, name);

        /// <summary>A field of a form.</summary>
        public static TextInput<T> Form<T>(string name) => Other<T>(InputSource.Form, name);
    }

    private static TextInput<T> Other<T>(InputSource source, string name) =>
        From.Text<T>(source, name, TextParsers.Other<T>());
}
