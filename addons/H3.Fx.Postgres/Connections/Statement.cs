using Npgsql;

namespace H3.Fx.Postgres;

/// <summary>SQL with its parameters, from $1 on. It is sent once.</summary>
internal sealed class Statement(string sql)
{
    private readonly List<NpgsqlParameter> _parameters = [];

    public Statement With<T>(T value)
    {
        _parameters.Add(new NpgsqlParameter<T> { TypedValue = value });
        return this;
    }

    /// <summary>Adds one column of a batch, as an array.</summary>
    public Statement With<TRow, T>(TRow[] rows, Converter<TRow, T> column) => With(Array.ConvertAll(rows, column));

    public NpgsqlCommand ToCommand(NpgsqlConnection connection)
    {
        var command = new NpgsqlCommand(sql, connection);
        _parameters.ForEach(parameter => command.Parameters.Add(parameter));
        return command;
    }

    /// <summary>The commit goes along, so that a node that stalls leaves no lock held.</summary>
    public NpgsqlBatch ToBatchWithCommit(NpgsqlConnection connection)
    {
        var command = new NpgsqlBatchCommand(sql);
        _parameters.ForEach(parameter => command.Parameters.Add(parameter));
        return new(connection) { BatchCommands = { command, new("commit") } };
    }
}
