namespace H3.Fx;

/// <summary>
/// Routes whose handlers take typed inputs. If any input is wrong, the handler is not called and one 400 names them
/// all. For more than four, join some with <c>From.Combine</c>.
/// </summary>
public static partial class TypedRoutes
{
    // The public methods, here and on App, are written by H3.Fx.Generators.
    private static App Add<T>(
        App app, string method, string pattern, Input<T> input, Func<T, ValueTask<Result>> handler)
    {
        return app.AddRoute(method, pattern, Handle, input.Descriptions);

        ValueTask<Result> Handle(Event e)
        {
            var parsing = input.ParseAsync(e);
            return parsing.IsCompletedSuccessfully ? Answer(parsing.Result) : AnswerLaterAsync(parsing);
        }

        async ValueTask<Result> AnswerLaterAsync(ValueTask<ParsedInput<T>> parsing) => await Answer(await parsing);

        ValueTask<Result> Answer(ParsedInput<T> parsed) => parsed.IsValid ? handler(parsed.Value) : parsed.Refusal();
    }
}
